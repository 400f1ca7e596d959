import type { StopOrder } from "../record.js";
import { MINUTE, type World } from "../world.js";
import type { MesosCluster } from "./cluster.js";
import { type Agent, allocatedOn, isActive, isLive, MASTER_REGION, type Status } from "./model.js";
import { covers, type Resources, type RoleResources } from "./resources.js";

/** By role. */
type Reservations = Readonly<Record<string, Resources & { readonly dynamic?: boolean }>>;

export type AgentOptions = {
  readonly hostname?: string;
  readonly reservations?: Reservations;
  readonly unreserved?: Resources;
  readonly attributes?: Agent["attributes"];
  readonly region?: string;
  readonly zone?: string;
};

type AgentSummary = Pick<Agent, "id" | "hostname" | "machine" | "standing" | "deactivated"> & {
  readonly active: boolean;
  readonly draining: boolean;
  readonly inMaintenance: boolean;
};

const PUBLISHED_RESERVATION: Reservations = { shuffle: { cpus: 2, mem: 2048, ports: [[7337, 7339]] } };
const UNRESERVED: Resources = { cpus: 8, mem: 16384, disk: 100_000, ports: [[31000, 32000]] };
/** Marathon declines an offer for this long, so it is slow to notice the end of a maintenance window. */
const DECLINE_DURATION = 2 * MINUTE;

const sharesOf = (reservations: Reservations): RoleResources[] =>
  Object.entries(reservations).map(([role, amounts]) => ({ ...amounts, role }));

/** Everything that can happen to an agent. `host` is an agent id, or a hostname for the newest agent there. */
export class Agents {
  private readonly newest = new Map<string, Agent>();
  private added = 0;
  /** While no master takes registrations, agents that are up wait here. */
  private waiting: Set<Agent> | undefined;

  constructor(
    private readonly world: World,
    private readonly cluster: MesosCluster,
  ) {}

  /** Returns the hostname. */
  add(options: AgentOptions = {}): string {
    const { region, zone, attributes = {}, hostname = `agent-${this.newest.size + 1}.example.test` } = options;
    const number = this.added + 1;
    this.create({
      hostname,
      ip: `10.${(number >> 16) & 255}.${(number >> 8) & 255}.${number & 255}`,
      attributes,
      domain: region || zone ? { region: region ?? MASTER_REGION, zone: zone ?? "zone-a" } : undefined,
      shares: sharesOf({ ...(options.reservations ?? PUBLISHED_RESERVATION), "*": options.unreserved ?? UNRESERVED }),
    });
    return hostname;
  }

  list(): AgentSummary[] {
    return Array.from(this.cluster.agents.values(), (agent) => {
      const { id, hostname, machine, standing, deactivated } = agent;
      const [draining, inMaintenance] = [agent.drainingSince !== undefined, this.cluster.inMaintenance(agent)];
      return { id, hostname, machine, standing, deactivated, active: isActive(agent), draining, inMaintenance };
    });
  }

  /** The agent and its tasks die. It turns inactive at once, and unreachable after the timeout. */
  crash(host: string): void {
    const agent = this.find(host);
    if (agent.machine === "up") agent.connected = false;
    this.powerOff(agent);
    this.startTimeout(agent);
  }

  /** Cut off or frozen. Its tasks run on, and it looks active until the timeout. */
  partition(host: string): void {
    const agent = this.find(host);
    if (agent.machine !== "up") return;
    this.setMachine(agent, "cut-off");
    this.startTimeout(agent);
  }

  /** Back with the same id, unless it was shut down or marked gone: then it needs a new one. */
  comeBack(host: string): void {
    const agent = this.find(host);
    if (agent.standing === "removed" || agent.standing === "gone") this.rebirth(host);
    else if (agent.machine !== "up") {
      this.setMachine(agent, "up");
      this.reregister(agent);
    }
  }

  /** Back with an empty work directory: the same hostname, a new id and no tasks. */
  rebirth(host: string): void {
    const agent = this.find(host);
    this.powerOff(agent);
    if (agent.standing === "registered") this.remove(agent, "a new agent registered at the same address");
    this.create({ ...agent, shares: agent.shares.filter((share) => !share.dynamic) });
  }

  /** A clean stop, as by SIGUSR1 or `/machine/down`. If it cannot tell the master, that looks like a crash. */
  shutDown(host: string): void {
    const agent = this.find(host);
    if (agent.machine !== "up" || agent.standing !== "registered") this.crash(host);
    else this.remove(agent, "the agent unregistered");
  }

  markGone(host: string): void {
    const agent = this.find(host);
    this.powerOff(agent);
    this.drop(agent, "gone", { state: "TASK_GONE_BY_OPERATOR", message: "Agent has been marked gone" });
  }

  deactivate(host: string): void {
    this.find(host).deactivated = true;
  }

  /** Deactivates the agent and kills its tasks. */
  drain(host: string): void {
    const agent = this.find(host);
    agent.deactivated = true;
    agent.drainingSince ??= this.world.timeline.now;
    for (const task of agent.tasks) this.cluster.kill(task, this.order("drain"));
  }

  reactivate(host: string): void {
    const agent = this.find(host);
    agent.deactivated = false;
    agent.drainingSince = undefined;
    this.cluster.onOffer(agent);
  }

  /** By default the window starts now and never ends. */
  scheduleMaintenance(host: string, window: { start?: number; duration?: number } = {}): void {
    const { hostname } = this.find(host);
    const { now } = this.world.timeline;
    const { start = now, duration } = window;
    this.cluster.maintenance.set(hostname, { start, duration });
    if (duration !== undefined) this.offerAgain(hostname, start + duration - now);
  }

  cancelMaintenance(host: string): void {
    const { hostname } = this.find(host);
    if (this.cluster.maintenance.delete(hostname)) this.offerAgain(hostname, 0);
  }

  /** Replaces the reservations under the same id. Like Mesos, it refuses to take away what a task holds. */
  reserve(host: string, reservations: Reservations): boolean {
    const agent = this.find(host);
    const shares = [...sharesOf(reservations), ...agent.shares.filter((share) => share.role === "*")];
    if (!covers(shares, allocatedOn(agent))) return false;
    agent.shares = shares;
    this.cluster.onOffer(agent);
    return true;
  }

  /** The leading master is gone. Its successor knows the agents only from the registry. */
  loseMaster(): void {
    this.waiting ??= new Set();
    for (const agent of this.cluster.agents.values()) {
      if (agent.standing !== "registered" && agent.standing !== "recovered") continue;
      agent.standing = "recovered";
      this.stopTimeout(agent);
      this.waiting.add(agent);
    }
  }

  /** The new master has read its registry, and gives each agent ten minutes to re-register. */
  recover(): void {
    for (const agent of this.waiting ?? []) this.startTimeout(agent);
  }

  /** Lets the given agents reach the new master; without a list, all of them from now on. */
  admit(hosts?: readonly string[]): void {
    const agents = hosts?.map((host) => this.find(host)) ?? [...(this.waiting ?? [])];
    if (!hosts) this.waiting = undefined;
    for (const agent of agents) if (agent.machine === "up") this.connect(agent);
  }

  find(host: string): Agent {
    const agent = this.cluster.agents.get(host) ?? this.newest.get(host);
    if (!agent) throw new Error(`The simulated cluster has no agent ${host}`);
    return agent;
  }

  private create(machine: Pick<Agent, "hostname" | "ip" | "attributes" | "domain" | "shares">): void {
    const { hostname, ip, attributes, domain, shares } = machine;
    const agent: Agent = {
      ...{ id: `${this.cluster.masterId}-S${this.added++}`, hostname, ip, attributes, domain, shares },
      ...{ machine: "up", standing: "unreachable", connected: false, deactivated: false },
      registeredAt: this.world.timeline.now,
      tasks: new Set(),
    };
    this.cluster.agents.set(agent.id, agent);
    this.newest.set(hostname, agent);
    this.reregister(agent);
    agent.reregisteredAt = undefined;
  }

  private reregister(agent: Agent): void {
    if (this.waiting) this.waiting.add(agent);
    else this.connect(agent);
  }

  private connect(agent: Agent): void {
    const { now } = this.world.timeline;
    this.stopTimeout(agent);
    if (agent.standing !== "registered") agent.registeredAt = now;
    agent.standing = "registered";
    agent.connected = true;
    agent.reregisteredAt = now;
    for (const task of agent.tasks) {
      if (task.known !== task.actual) this.cluster.publishStatus(task, task.actual);
      const kill = agent.drainingSince === undefined ? task.undeliveredKill : this.order("drain");
      if (kill && isLive(task.actual)) this.cluster.kill(task, kill);
    }
    this.cluster.onOffer(agent);
  }

  private setMachine(agent: Agent, machine: Agent["machine"]): void {
    agent.machine = machine;
    for (const task of agent.tasks) this.cluster.notifyWatchers(task);
  }

  private powerOff(agent: Agent): void {
    agent.machine = "dead";
    const failed: Status = { state: "TASK_FAILED", message: "Executor terminated" };
    for (const task of agent.tasks) this.cluster.end(task, failed, this.order("agent-lost"));
  }

  private startTimeout(agent: Agent): void {
    if (agent.standing !== "registered" && agent.standing !== "recovered") return;
    const timeout = agent.standing === "recovered" ? 10 * MINUTE : this.world.timings.agentTimeout;
    const message = `Agent ${agent.hostname} is unreachable: health check timed out`;
    agent.timeout ??= this.world.timeline.after(timeout, () =>
      this.drop(agent, "unreachable", { state: "TASK_UNREACHABLE", message }),
    );
  }

  private stopTimeout(agent: Agent): void {
    agent.timeout?.cancel();
    agent.timeout = undefined;
  }

  private remove(agent: Agent, why: string): void {
    this.powerOff(agent);
    this.drop(agent, "removed", { state: "TASK_LOST", message: `Agent ${agent.hostname} removed: ${why}` });
  }

  private drop(agent: Agent, standing: Agent["standing"], status: Status): void {
    this.stopTimeout(agent);
    agent.standing = standing;
    if (standing !== "unreachable") this.cluster.agents.delete(agent.id);
    for (const task of agent.tasks) {
      task.undeliveredKill = undefined;
      this.cluster.publishStatus(task, status);
    }
  }

  private offerAgain(hostname: string, windowLeft: number): void {
    const delay = windowLeft + this.world.random.between(0, DECLINE_DURATION);
    this.world.timeline.after(delay, () => this.cluster.onOffer(this.find(hostname)));
  }

  private order(cause: StopOrder["cause"]): StopOrder {
    return { cause, orderedAt: this.world.timeline.now };
  }
}
