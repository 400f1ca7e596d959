import { setImmediate } from "node:timers/promises";
import type { Dispatcher } from "undici";
import type { Clock } from "../common/clock.js";
import { InProcessDispatcher } from "./http/dispatcher.js";
import { Faults } from "./http/faults.js";
import type { Answer, Handler, Request } from "./http/message.js";
import { serveMarathon } from "./marathon/api.js";
import { MarathonControls } from "./marathon/controls.js";
import { Marathon } from "./marathon/marathon.js";
import { defaultFlags, type MarathonFlags, PROFILES, type ProfileName } from "./marathon/profile.js";
import type { Definition } from "./marathon/schema.js";
import { Agents } from "./mesos/agents.js";
import { isMesosWrite, MesosApi } from "./mesos/api.js";
import { MesosCluster } from "./mesos/cluster.js";
import { Masters } from "./mesos/masters.js";
import { DEFAULT_MASTER_FLAGS, type MasterFlags } from "./mesos/model.js";
import { SparkDriver } from "./mesos/spark.js";
import { Random } from "./random.js";
import { ClusterRecord, type RecordedRequest } from "./record.js";
import { Timeline } from "./timeline.js";
import { Workload } from "./workload.js";
import { DEFAULT_TIMINGS, type Timings, type World } from "./world.js";

export type SimulatorOptions = {
  readonly profile: ProfileName;
  /** How many agents with the published reservation it starts with; none by default. */
  readonly agents?: number;
  /** `--mesos_role`: `shuffle` by default, `*` for none. */
  readonly marathonRole?: string;
  readonly marathonFlags?: Partial<MarathonFlags>;
  readonly masterFlags?: Partial<MasterFlags>;
  readonly marathons?: number;
  readonly masters?: number;
  readonly seed?: number;
  readonly start?: number;
  /** `user:password` for HTTP basic authentication. */
  readonly credentials?: { readonly mesos?: string; readonly marathon?: string };
  readonly timings?: Partial<Timings>;
};

/** Where the servers are, as `host:port`. */
type Servers = { readonly mesos: readonly string[]; readonly marathon: readonly string[]; close(): Promise<void> };

/** A process that is really alive, whatever Mesos and Marathon believe. */
export type LiveTask = {
  readonly id: string;
  readonly appId: string;
  readonly hostname: string;
  readonly agentId: string;
  readonly healthy: boolean;
  /** What it was launched from. */
  readonly app: Definition;
};

const DEFAULT_START = Date.UTC(2025, 0, 1);
const REAL_TIME_STEP = 20;

/** One simulated cluster. Nothing in it moves until its time is advanced. */
export class Simulator {
  readonly record = new ClusterRecord();
  readonly agents: Pick<Agents, Exclude<keyof Agents, "find" | "loseMaster" | "recover" | "admit">>;
  readonly masters: Pick<Masters, "leader" | "failOver" | "beginFailover" | "hideReservations">;
  readonly marathon: MarathonControls;
  readonly workload: Pick<Workload, "behave" | "heal" | "crash">;
  readonly faults: Pick<Faults, "inject" | "clear">;
  readonly mesosUrls: readonly string[];
  readonly marathonUrls: readonly string[];
  /** The servers with no transport, by `host:port`. */
  readonly handlers = new Map<string, Handler>();
  /** Reaches the servers at their URLs with no sockets. */
  readonly dispatcher: Dispatcher = new InProcessDispatcher(this.handlers);
  /** Sleeping on it advances the cluster. */
  readonly clock: Clock = {
    now: () => this.parts.world.timeline.now,
    sleep: async (duration, signal) => {
      if (!signal?.aborted) this.advance(Math.max(0, duration));
      // A loop that only sleeps must still let sockets and signals through.
      await setImmediate();
    },
  };
  private readonly parts: { world: World; cluster: MesosCluster; agents: Agents; workload: Workload };
  private ticker: NodeJS.Timeout | undefined;

  constructor(
    options: SimulatorOptions,
    private readonly servers: Servers,
  ) {
    const { marathonRole: role = "shuffle", seed = 1, start = DEFAULT_START, credentials = {} } = options;
    const timings = { ...DEFAULT_TIMINGS, ...options.timings };
    const world: World = { timeline: new Timeline(start), random: new Random(seed), record: this.record, timings };
    const cluster = new MesosCluster(world, { ...DEFAULT_MASTER_FLAGS, ...options.masterFlags });
    const [agents, workload] = [new Agents(world, cluster), new Workload(world, cluster)];
    this.parts = { world, cluster, agents, workload };
    const profile = PROFILES[options.profile];
    const flags = { ...defaultFlags(profile), ...options.marathonFlags };
    const marathon = new Marathon(this.parts, { profile, role, flags }, servers.marathon);
    // Marathon's leader exits when it loses the master.
    const onElection = (downtime: number) => marathon.elected && marathon.changeLeader(marathon.leader, downtime);
    const masters = new Masters(world, { cluster, agents, onElection }, servers.mesos);
    const mesos = new MesosApi(cluster, agents, masters, credentials.mesos);
    const faults = new Faults(world.timeline);

    servers.mesos.forEach((address, master) => {
      this.handlers.set(address, (request) => {
        const entry = this.recordRequest("mesos", request);
        return faults.intercept(entry, () => this.finishRequest(entry, mesos.handle(master, request)));
      });
    });
    servers.marathon.forEach((address, node) => {
      const server = { marathon, node, credentials: credentials.marathon };
      this.handlers.set(address, (request) => {
        const entry = this.recordRequest("marathon", request);
        return faults.intercept(entry, () => this.finishRequest(entry, serveMarathon(server, request, entry)));
      });
    });
    this.marathon = new MarathonControls(marathon, (request) => {
      const entry = this.recordRequest("marathon", request, true);
      const server = { marathon, node: marathon.leader, credentials: undefined };
      return this.finishRequest(entry, serveMarathon(server, request, entry));
    });
    this.agents = agents;
    this.masters = masters;
    this.workload = workload;
    this.faults = faults;
    this.mesosUrls = servers.mesos.map((address) => `http://${address}`);
    this.marathonUrls = servers.marathon.map((address) => `http://${address}`);
    for (let added = 0; added < (options.agents ?? 0); added++) agents.add();
  }

  /** Every master, as the comma list that `--mesos` takes. */
  get mesosUrl(): string {
    return this.mesosUrls.join(",");
  }

  get marathonUrl(): string {
    return this.marathonUrls.join(",");
  }

  advance(duration: number): void {
    this.parts.world.timeline.advance(duration);
  }

  /** Lets time run by itself, for clients in other processes. Speed 0 stops it again. */
  runAt(speed: number): void {
    clearInterval(this.ticker);
    if (speed <= 0) return;
    let last = Date.now();
    this.ticker = setInterval(() => {
      const now = Date.now();
      this.advance(Math.max(0, Math.round((now - last) * speed)));
      last = now;
    }, REAL_TIME_STEP);
  }

  /** The live processes of one app, or of all. */
  tasks(appId?: string): LiveTask[] {
    return this.parts.workload
      .list()
      .filter(({ app }) => (appId ?? app.id) === app.id)
      .map(({ task: { id, agent, serving }, app }) => {
        return { id, appId: app.id, hostname: agent.hostname, agentId: agent.id, healthy: serving, app };
      });
  }

  /** Registers a Spark application with the master. */
  startSpark(name = "spark-job", role = "*"): SparkDriver {
    return new SparkDriver(this.parts, name, role);
  }

  async close(): Promise<void> {
    this.runAt(0);
    await this.servers.close();
  }

  private recordRequest(server: RecordedRequest["server"], request: Request, byHand = false): RecordedRequest {
    const { method, path, body } = request;
    const write = server === "mesos" ? isMesosWrite(request) : method !== "GET";
    const entry = { at: this.clock.now(), server, method, path, body, write, byHand };
    this.record.requests.push(entry);
    return entry;
  }

  private finishRequest(entry: RecordedRequest, answer: Answer): Answer {
    if (typeof answer !== "string") entry.status = answer.status;
    this.parts.world.timeline.react();
    return answer;
  }
}
