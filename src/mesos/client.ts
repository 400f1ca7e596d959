import { OperationError } from "../common/errors.js";
import { atLeast } from "../common/version.js";
import type { MesosCall, WriteOutcome } from "../fleet/model/action.js";
import type { Agent, FrameworkHistory, MesosState } from "../fleet/model/cluster.js";
import { parseResponse } from "../http/answer.js";
import type { HttpClient } from "../http/client.js";
import { reasonIn } from "../http/failure.js";
import { type AgentList, parseAgents, revealed } from "./agents.js";
import { withFirstAttributes } from "./attributes.js";
import { type Flags, parseFlags } from "./flags.js";
import { listsAsEnded, parseFrameworks } from "./frameworks.js";
import { parseSchedule, type Schedule } from "./maintenance.js";
import { type Master, parseMaster, parseMasterState } from "./master.js";
import { parseViews } from "./pools.js";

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
  /** They last as long as the master that they were read from. */
  #flags?: Flags & { readonly masterId: string };

  constructor(http: HttpClient) {
    this.#http = http;
  }

  /** Every agent, as one recovered master knows them. */
  observe(): Promise<MesosState> {
    return this.#fromOneLeader(async (leader) => {
      const schedule = await this.#schedule(leader);
      const answer = await this.#http.read({ path: "/master/slaves", via: leader.via });
      const list = parseResponse(withFirstAttributes(answer), (body) => parseAgents(body, schedule));
      const agents = (await this.#reveal(list, leader)) ?? list.agents;
      const hasGpus = agents.some((agent) => agent.hasGpus);
      return {
        masterId: leader.id,
        version: leader.version,
        region: leader.region,
        offersGpusToAll: hasGpus && (await this.#flagsOf(leader)).filtersGpus === false,
        agents,
        recovering: list.recovering,
      };
    });
  }

  /** A heavy call: about 1 kB for each task that the master remembers. */
  frameworks(): Promise<FrameworkHistory> {
    return this.#fromOneLeader(async (leader) => {
      const { electedAt, via } = leader;
      // Older masters tell the time of their election only in their state.
      const since = electedAt ?? (await this.#leaderFromState(via)).electedAt;
      if (since === undefined) throw new OperationError("Mesos has no elected master; try again when it has one");
      const { completedTasksKept } = await this.#flagsOf(leader);
      const answer = await this.#http.read({ path: "/master/frameworks", via });
      return { since, frameworks: parseResponse(answer, (body) => parseFrameworks(body, completedTasksKept)) };
    });
  }

  /** True only on the leading master's word. False means that it is alive or that nobody can tell. */
  async frameworkEnded(id: string): Promise<boolean> {
    const path = `/master/frameworks?${new URLSearchParams({ framework_id: id })}`;
    const answer = await this.#http.read({ path, maxBytes: MAX_FRAMEWORK_BYTES });
    return parseResponse(answer, (body) => listsAsEnded(body, id));
  }

  async write({ kind, agentId }: MesosCall): Promise<WriteOutcome> {
    const call = `${kind}_agent`;
    const body = { type: call.toUpperCase(), [call]: { agent_id: { value: agentId } } };
    const delivery = await this.#http.write({ ...V1, body });
    if (delivery.result !== "answered") return delivery;
    const { answer, text, problem } = delivery;
    if (answer.status < 300) return text === "" ? { result: "done" } : { result: "unknown", message: problem };
    if (answer.status !== 400) return { result: "refused", message: problem };
    if (kind === "reactivate" && text.startsWith("Agent is not deactivated")) return { result: "done" };
    const message = `Mesos will not ${kind} the agent: ${reasonIn(text)}`;
    return { result: text.includes("DRAINING") ? "refused" : "invalid", message };
  }

  /**
   * A new leader serves empty lists until it has read its registry, and only the v1 API admits it.
   * So the master is asked who it is before and after `read`, and must be the same, recovered one.
   */
  async #fromOneLeader<T>(read: (leader: Leader) => Promise<T>): Promise<T> {
    const leader = await this.#leader();
    if (!atLeast(leader.version, 1, 2)) {
      const { major, minor } = leader.version;
      throw new OperationError(`Mesos ${major}.${minor} shows a failover as agents leaving; use Mesos 1.2 or later`);
    }
    const result = await read(leader);
    const after = await (leader.v1 ? this.#leader(leader.via) : this.#leaderFromState(leader.via));
    if (after.id === leader.id) return result;
    throw new OperationError("the leading Mesos master changed while it was being read; try again in a moment");
  }

  async #leader(via?: URL): Promise<Leader> {
    const answer = await this.#http.read({ ...V1, body: { type: "GET_MASTER" }, via }, DENIED);
    if (DENIED.includes(answer.status)) return this.#leaderFromState(via);
    return { ...parseResponse(answer, parseMaster), via: answer.endpoint, v1: true };
  }

  async #leaderFromState(via?: URL): Promise<Leader> {
    const answer = await this.#http.read({ path: "/master/state", via });
    return { ...parseResponse(answer, parseMasterState), via: answer.endpoint, v1: false };
  }

  /** A follower answers `/master/flags` with its own, so they are read by calls that it passes on to the leader. */
  async #flagsOf({ id, via, v1 }: Leader): Promise<Flags> {
    if (this.#flags?.masterId === id) return this.#flags;
    const request = v1 ? { ...V1, body: { type: "GET_FLAGS" } } : { path: "/master/state" };
    try {
      const answer = await this.#http.read({ ...request, via }, DENIED);
      this.#flags = { ...parseFlags(answer.json), masterId: id };
      return this.#flags;
    } catch (error) {
      if (!(error instanceof OperationError)) throw error;
      return {};
    }
  }

  async #schedule({ via }: Leader): Promise<Schedule> {
    const answer = await this.#http.read({ path: "/master/maintenance/schedule", via }, DENIED);
    if (!DENIED.includes(answer.status)) return parseResponse(answer, parseSchedule);
    throw new OperationError(
      `Mesos at ${answer.url.origin} answered GET /master/maintenance/schedule with ${answer.status}, so agents in ` +
        "maintenance cannot be told apart; give the operator credentials for the master's read-write endpoints, " +
        "and its principal the get_maintenance_schedules permission",
    );
  }

  /** Where only read-write endpoints are authenticated, `/master/slaves` ignores credentials and `GET_AGENTS` does not. */
  async #reveal(list: AgentList, leader: Leader): Promise<Agent[] | undefined> {
    if (list.hiding.size === 0 || !leader.v1) return undefined;
    // ACLs last as long as a master, so a call that showed nothing is repeated only when reservations have changed.
    const hiding = list.agents.filter((agent) => agent.hidesReservations);
    const hidden = JSON.stringify([leader.id, hiding.map(({ id, pools }) => [id, pools.map(({ total }) => total)])]);
    if (hidden === this.#hiddenFromV1) return undefined;
    const answer = await this.#http.read({ ...V1, body: { type: "GET_AGENTS" }, via: leader.via }, DENIED);
    const agents = DENIED.includes(answer.status) ? undefined : revealed(list, parseResponse(answer, parseViews));
    if (agents === undefined) this.#hiddenFromV1 = hidden;
    return agents;
  }
}
