import { OperationError } from "../common/errors.js";
import { atLeast } from "../common/version.js";
import type { MesosCall, WriteOutcome } from "../fleet/model/action.js";
import type { Agent, FrameworkHistory, MesosState } from "../fleet/model/cluster.js";
import type { HttpClient } from "../http/client.js";
import { summariseErrorBody } from "../http/errors.js";
import { pagesOf } from "../http/pages.js";
import { parseResponse } from "../http/response.js";
import { type AgentList, parseAgents, withRevealedPools } from "./agents.js";
import { parseKeepingFirstAttributes } from "./attributes.js";
import { type Flags, parseFlags } from "./flags.js";
import { listsAsEnded, parseFrameworks } from "./frameworks.js";
import { parseSchedule, type Schedule } from "./maintenance.js";
import { type Master, parseMaster, parseMasterState } from "./master.js";
import { parseVisibleResources } from "./pools.js";

/** The leading master, the endpoint that leads to it, and whether we may use its v1 API. */
type Leader = Master & { readonly via: URL; readonly v1: boolean };

const V1 = { method: "POST", path: "/api/v1" } as const;
const DENIED = [401, 403];
/** Room for one framework's whole history, yet little enough for the cleaner's memory. */
const MAX_FRAMEWORK_BYTES = 16 * 2 ** 20;

export class MesosClient {
  readonly #http: HttpClient;
  /** The last set of hidden reservations that `GET_AGENTS` could not show either. */
  #hiddenFromV1?: string;
  /** Flags cannot change while a master runs, so they are read once for each master. */
  #flags?: Flags & { readonly masterId: string };

  constructor(http: HttpClient) {
    this.#http = http;
  }

  /** Every agent, as one recovered master knows them. */
  observe(): Promise<MesosState> {
    return this.#readFromOneLeader(async (leader) => {
      const schedule = await this.#readSchedule(leader);
      const list = await this.#http.readLarge({ path: "/master/slaves", via: leader.via }, (body) =>
        parseAgents(pagesOf(body, "slaves", parseKeepingFirstAttributes), schedule),
      );
      const agents = (await this.#withHiddenReservations(list, leader)) ?? list.agents;
      const hasGpus = agents.some((agent) => agent.hasGpus);
      return {
        masterId: leader.id,
        version: leader.version,
        region: leader.region,
        offersGpusToAll: hasGpus && (await this.#readFlags(leader)).filtersGpus === false,
        agents,
        recovering: list.recovering,
      };
    });
  }

  /** A heavy call: about 1 kB for each task that the master remembers. */
  frameworks(): Promise<FrameworkHistory> {
    return this.#readFromOneLeader(async (leader) => {
      const { electedAt, via } = leader;
      // Older masters tell the time of their election only in their state.
      const since = electedAt ?? (await this.#readLeaderFromState(via)).electedAt;
      if (since === undefined) throw new OperationError("Mesos has no elected master; try again when it has one");
      const { completedTasksKept } = await this.#readFlags(leader);
      const response = await this.#http.read({ path: "/master/frameworks", via });
      return { since, frameworks: parseResponse(response, (body) => parseFrameworks(body, completedTasksKept)) };
    });
  }

  /** True only if the leading master lists the framework as ended. False means that it is alive, or unknown. */
  async frameworkEnded(id: string): Promise<boolean> {
    const path = `/master/frameworks?${new URLSearchParams({ framework_id: id })}`;
    const response = await this.#http.read({ path, maxBytes: MAX_FRAMEWORK_BYTES });
    return parseResponse(response, (body) => listsAsEnded(body, id));
  }

  async write({ kind, agentId }: MesosCall): Promise<WriteOutcome> {
    const call = `${kind}_agent`;
    const body = { type: call.toUpperCase(), [call]: { agent_id: { value: agentId } } };
    const sent = await this.#http.write({ ...V1, body });
    if (sent.result !== "answered") return sent;
    const {
      response: { status, text },
      problem,
    } = sent;
    if (status < 300) return text === "" ? { result: "done" } : { result: "unknown", message: problem };
    if (status !== 400) return { result: "refused", message: problem };
    if (kind === "reactivate" && text.startsWith("Agent is not deactivated")) return { result: "done" };
    const message = `Mesos will not ${kind} the agent: ${summariseErrorBody(text)}`;
    return { result: text.includes("DRAINING") ? "refused" : "invalid", message };
  }

  /**
   * A new leader serves empty lists until it has read its registry, and only the v1 API says so.
   * So the master is asked who it is before and after `read`, and must be the same, recovered one.
   */
  async #readFromOneLeader<T>(read: (leader: Leader) => Promise<T>): Promise<T> {
    const leader = await this.#readLeader();
    if (!atLeast(leader.version, 1, 2)) {
      const { major, minor } = leader.version;
      throw new OperationError(`Mesos ${major}.${minor} shows a failover as agents leaving; use Mesos 1.2 or later`);
    }
    const result = await read(leader);
    const after = await (leader.v1 ? this.#readLeader(leader.via) : this.#readLeaderFromState(leader.via));
    if (after.id === leader.id) return result;
    throw new OperationError("the leading Mesos master changed while it was being read; try again in a moment");
  }

  async #readLeader(via?: URL): Promise<Leader> {
    const response = await this.#http.read({ ...V1, body: { type: "GET_MASTER" }, via }, DENIED);
    if (DENIED.includes(response.status)) return this.#readLeaderFromState(via);
    return { ...parseResponse(response, parseMaster), via: response.endpoint, v1: true };
  }

  async #readLeaderFromState(via?: URL): Promise<Leader> {
    const response = await this.#http.read({ path: "/master/state", via });
    return { ...parseResponse(response, parseMasterState), via: response.endpoint, v1: false };
  }

  /** A follower answers `/master/flags` with its own, so they are read by calls that it passes on to the leader. */
  async #readFlags({ id, via, v1 }: Leader): Promise<Flags> {
    if (this.#flags?.masterId === id) return this.#flags;
    const request = v1 ? { ...V1, body: { type: "GET_FLAGS" } } : { path: "/master/state" };
    try {
      const response = await this.#http.read({ ...request, via }, DENIED);
      this.#flags = { ...parseFlags(response.json), masterId: id };
      return this.#flags;
    } catch (error) {
      if (!(error instanceof OperationError)) throw error;
      return {};
    }
  }

  async #readSchedule({ via }: Leader): Promise<Schedule> {
    const response = await this.#http.read({ path: "/master/maintenance/schedule", via }, DENIED);
    if (!DENIED.includes(response.status)) return parseResponse(response, parseSchedule);
    throw new OperationError(
      `Mesos at ${response.url.origin} answered GET /master/maintenance/schedule with ${response.status}, so agents in ` +
        "maintenance cannot be told apart; give the operator credentials for the master's read-write endpoints, " +
        "and its principal the get_maintenance_schedules permission",
    );
  }

  /** Where only read-write endpoints are authenticated, `/master/slaves` ignores credentials and `GET_AGENTS` does not. */
  async #withHiddenReservations(list: AgentList, leader: Leader): Promise<Agent[] | undefined> {
    if (list.hiddenTotals.size === 0 || !leader.v1) return undefined;
    // ACLs last as long as a master, so a call that showed nothing is repeated only when reservations have changed.
    const hiding = list.agents.filter((agent) => agent.hidesReservations);
    const hidden = JSON.stringify([leader.id, hiding.map(({ id, pools }) => [id, pools.map(({ total }) => total)])]);
    if (hidden === this.#hiddenFromV1) return undefined;
    const response = await this.#http.read({ ...V1, body: { type: "GET_AGENTS" }, via: leader.via }, DENIED);
    const agents = DENIED.includes(response.status)
      ? undefined
      : withRevealedPools(list, parseResponse(response, parseVisibleResources));
    if (agents === undefined) this.#hiddenFromV1 = hidden;
    return agents;
  }
}
