/** Everything that happens around the operator, and what is true of the cluster whatever the servers say. */

import { MINUTE, SECOND } from "../../src/common/units.js";
import { createSimulator, type Simulator } from "../../src/simulator/index.js";
import type { Definition } from "../../src/simulator/marathon/schema.js";
import type { Event, History, Reservation } from "./histories.js";
import { Jobs } from "./jobs.js";
import { descriptorOf, type Fleet, headOf, Repository } from "./repository.js";
import { overlaps, recordTasks, type Span, type TaskRecord } from "./tasks.js";

const RESERVATIONS = {
  published: { shuffle: { cpus: 2, mem: 2048, ports: [[7337, 7339]] } },
  "no-7337": { shuffle: { cpus: 2, mem: 2048, ports: [[7338, 7339]] } },
  none: {},
} as const;

/** Shorter than the default canary time, so that a canary can show it. */
const LATE_CRASH = MINUTE;

/** A new Marathon leader has resumed the stored deployments within this time. */
const LEADER_START = 15 * SECOND;

const crashesLate = (app: Definition) => app.env?.CRASHES_LATE === "yes";

const ENDS_EXECUTORS = ["crash", "shutDown", "markGone", "rebirth", "drain"];

type HostSpan = Span & { readonly hostname: string };
type Edit = {
  readonly at: number;
  readonly appId: string;
  readonly deploymentId?: string;
  /** The most instances that it can have added to the app. */
  readonly addedInstances: number;
  readonly what: Of<"edit">["what"];
};
type Of<Kind> = Extract<Event, { kind: Kind }>;
export type Agent = ReturnType<Simulator["agents"]["list"]>[number];

export const isOf = (fleet: Fleet, appId: string) => appId === fleet.id || appId.startsWith(`${fleet.id}-agents/`);

export class World {
  readonly sim: Simulator;
  readonly repository: Repository;
  readonly reservations = new Map<string, Reservation>();
  /** When each host's tasks were made to fail. */
  readonly hostFaults: HostSpan[] = [];
  readonly taskRecords: ReadonlyMap<string, TaskRecord>;
  readonly jobs: Jobs;
  reservationsHidden = false;
  /** The hosts that anything has happened to, joining included. */
  readonly touched = new Set<string>();
  /** What people did in Marathon, and the deployments that they started. */
  readonly edits: Edit[] = [];
  /** By agent id: since when a person has wanted it deactivated. */
  readonly setAside = new Map<string, number>();
  /** From the loss of a Marathon leader, which a Mesos failover also causes, until the next one can be at work. */
  readonly leaderChanges: Span[] = [];
  /** When each Mesos failover ended, or will. */
  readonly failoverEnds: number[] = [];
  readonly #story: { at: number; line: string }[] = [];
  readonly #start: number;
  /** When each host was lost or set aside, and when it was cut off in particular. */
  readonly #closed: HostSpan[] = [];
  readonly #cutOff: HostSpan[] = [];
  #due: { at: number; action: () => void }[] = [];

  constructor(readonly history: History) {
    const { profile, seed, service, layout, agents } = history;
    // Real Marathon sometimes handles a cancel before the deployment has made its first move.
    this.sim = createSimulator({ profile, seed, timings: { deploymentStart: seed % 3 === 0 ? 200 : 0 } });
    this.#start = this.now;
    this.repository = new Repository(history, this.now);
    this.taskRecords = recordTasks(this.sim);
    this.jobs = new Jobs(this.sim);
    this.sim.workload.behave(({ app }) => crashesLate(app), { exitsAfter: LATE_CRASH });
    this.sim.workload.behave(({ app }) => app.env?.DEAF === "yes", "unhealthy");
    for (let added = 0; added < agents; added++) this.reservations.set(this.sim.agents.add(), "published");
    if (service === "recipe" && layout === "single") {
      const fleet = this.fleet(0);
      this.sim.marathon.send("PUT", `/v2/apps${fleet.id}`, {
        ...descriptorOf(fleet, headOf(fleet)),
        instances: agents,
      });
      this.advance(MINUTE);
    }
  }

  get now(): number {
    return this.sim.clock.now();
  }

  /** When the last fault that ends by itself does so. */
  get calmAt(): number {
    return Math.max(this.now, ...this.#due.map(({ at }) => at));
  }

  tell(line: string, at = this.now): void {
    this.#story.push({ at, line });
  }

  /** What happened, for the message of a failure. */
  get story(): string {
    return this.#story
      .toSorted((a, b) => a.at - b.at)
      .map(({ at, line }) => `${((at - this.#start) / SECOND).toFixed(1).padStart(8)}s ${line}`)
      .join("\n");
  }

  advance(duration: number): void {
    const end = this.now + duration;
    for (let next = this.#due[0]; next && next.at <= end; next = this.#due[0]) {
      this.#due.shift();
      this.sim.advance(next.at - this.now);
      next.action();
      this.#noteHosts();
    }
    this.sim.advance(end - this.now);
  }

  happen(event: Event): void {
    const { agents, marathon, masters } = this.sim;
    const hostname = this.#host("host" in event ? event.host : 0);
    this.tell(JSON.stringify({ ...event, ...("host" in event && { host: hostname }) }));
    if ("host" in event && event.kind !== "join" && event.kind !== "commit") this.touched.add(hostname);
    if (ENDS_EXECUTORS.includes(event.kind === "flap" ? event.how : event.kind)) this.jobs.loseExecutorsOn(hostname);
    switch (event.kind) {
      case "join": {
        const joined = agents.add({ reservations: RESERVATIONS[event.reservation] });
        this.reservations.set(joined, event.reservation);
        this.touched.add(joined);
        break;
      }
      case "rebirth":
      case "reserve":
        this.#closed.push({ hostname, from: this.now, until: this.now });
        if (event.kind === "rebirth") agents.rebirth(hostname);
        if (agents.reserve(hostname, RESERVATIONS[event.reservation]))
          this.reservations.set(hostname, event.reservation);
        break;
      case "flap":
        agents[event.how](hostname);
        this.#after(event.away, `${hostname} is back`, () => this.#comeBack(hostname));
        break;
      case "restore":
        this.restore(hostname);
        break;
      case "fail":
        this.hostFaults.push({ hostname, from: this.now, until: this.now + event.lasts });
        this.#after(event.lasts, `${hostname} is mended`, this.#breakHost(hostname, event.how));
        break;
      case "mesos-failover":
        this.#noteLeaderChange(event.lasts);
        this.failoverEnds.push(this.now + event.lasts);
        this.#failOver(event);
        break;
      case "marathon-failover":
        this.#noteLeaderChange(event.downtime);
        marathon.changeLeader({ downtime: event.downtime });
        this.#after(event.downtime, "Marathon has a leader", () => {});
        break;
      case "hide-reservations":
        masters.hideReservations(["shuffle"]);
        this.reservationsHidden = true;
        this.#after(event.lasts, "reservations show again", () => {
          masters.hideReservations([]);
          this.reservationsHidden = false;
        });
        break;
      case "commit":
        this.repository.commit(this.fleet(event.fleet), event.change, hostname, this.now);
        break;
      case "plain":
        this.repository.commitPlain(event.change, this.now);
        break;
      case "edit":
        this.#edit(event, hostname);
        break;
      case "job": {
        const job = this.jobs.start(event.hosts.map((pick) => this.#host(pick)));
        if (event.executorsLast < event.lasts) this.#after(event.executorsLast, "executors end", job.releaseExecutors);
        this.#after(event.lasts, "a job ends", job.end);
        break;
      }
      default: {
        agents[event.kind](hostname);
        const id = this.agentOn(hostname)?.id;
        const setsAside = event.kind === "deactivate" || event.kind === "drain";
        if (id && setsAside && !this.setAside.has(id)) this.setAside.set(id, this.now);
      }
    }
    this.#noteHosts();
  }

  restore(hostname: string): void {
    this.#comeBack(hostname);
    this.sim.agents.cancelMaintenance(hostname);
    if (this.setAside.delete(this.agentOn(hostname)?.id ?? "")) this.sim.agents.reactivate(hostname);
    this.#noteHosts();
  }

  /** Whether the host was lost, set aside or given other reservations at any time in that span. */
  wasClosed(hostname: string, from: number, until: number): boolean {
    return this.#closed.some((span) => span.hostname === hostname && overlaps(span, from, until));
  }

  wasCutOff(hostname: string, at: number): boolean {
    return this.#cutOff.some((span) => span.hostname === hostname && overlaps(span, at, at));
  }

  #noteHosts(): void {
    for (const hostname of this.reservations.keys()) {
      const note = (spans: HostSpan[], holds: boolean) => {
        const current = spans.find((span) => span.hostname === hostname && span.until === Infinity);
        if (holds && !current) spans.push({ hostname, from: this.now, until: Infinity });
        if (!holds && current) current.until = this.now;
      };
      const agent = this.agentOn(hostname);
      // A Mesos failover loses no host, although every agent has to register again.
      const standing = agent?.standing === "recovered" ? "registered" : agent?.standing;
      note(this.#closed, !agent || !standing || !this.isOpen({ ...agent, standing }));
      note(this.#cutOff, agent?.machine === "cut-off");
    }
  }

  /** An agent that reboots reports its tasks as failed, just as if they had crashed. */
  #comeBack(hostname: string): void {
    if (this.agentOn(hostname)?.machine === "dead") {
      const from = this.#closed.findLast((span) => span.hostname === hostname && span.until === Infinity)?.from;
      this.hostFaults.push({ hostname, from: from ?? this.now, until: this.now });
    }
    this.sim.agents.comeBack(hostname);
  }

  agentOn(hostname: string): Agent | undefined {
    return this.sim.agents.list().findLast((agent) => agent.hostname === hostname);
  }

  tasksOf(fleet: Fleet, hostname?: string) {
    return this.sim.tasks().filter((task) => isOf(fleet, task.appId) && (hostname ?? task.hostname) === task.hostname);
  }

  /** Whether a new task could start there. The operator's own quarantine is no excuse. */
  isOpen({ id, machine, standing, inMaintenance }: Agent): boolean {
    return machine === "up" && standing === "registered" && !inMaintenance && !this.setAside.has(id);
  }

  hasRoomFor({ port }: Fleet, hostname: string): boolean {
    const reservation = this.reservations.get(hostname);
    return reservation === "published" || (reservation === "no-7337" && port !== 7337);
  }

  /** Gives the function that mends it. A host where tasks hang does not keep a release from crashing. */
  #breakHost(hostname: string, how: Of<"fail">["how"]): () => void {
    const { workload } = this.sim;
    const isSpared = (app: Definition) => how === "unhealthy" && (crashesLate(app) || /\bexit 1\b/.test(app.cmd ?? ""));
    return workload.behave((task) => task.hostname === hostname && !isSpared(task.app), how);
  }

  #noteLeaderChange(lasts: number): void {
    this.leaderChanges.push({ from: this.now, until: this.now + lasts + LEADER_START });
  }

  #failOver({ stuckIn, lasts }: Of<"mesos-failover">): void {
    const failover = this.sim.masters.beginFailover();
    if (stuckIn === "half-reregistered") failover.reregister([this.#host(0)]);
    else failover[stuckIn]();
    this.#after(lasts, "the failover ends", () => failover.reregister());
  }

  #edit({ fleet: index, host, what }: Of<"edit">, hostname: string): void {
    const { marathon } = this.sim;
    const appIds = marathon.appIds().filter((appId) => isOf(this.fleet(index), appId));
    const appId = appIds[host % appIds.length];
    const app = appId && marathon.app(appId);
    if (!app) return;
    const path = `/v2/apps${appId}`;
    const send = {
      env: () => marathon.send("PUT", path, { env: { ...app.env, EDIT: String(this.edits.length) } }),
      "scale-up": () => marathon.send("PATCH", path, { instances: app.instances + 1 }),
      "scale-down": () => marathon.send("PATCH", path, { instances: Math.max(0, app.instances - 1) }),
      restart: () => marathon.send("POST", `${path}/restart`),
      "kill-task": () => marathon.send("DELETE", `${path}/tasks?host=${hostname}`),
      delete: () => marathon.send("DELETE", path),
      cancel: () => {
        const { body } = marathon.send("GET", path) as { body?: { app?: { deployments: { id: string }[] } } };
        return marathon.send("DELETE", `/v2/deployments/${body?.app?.deployments[0]?.id}?force=true`);
      },
    };
    const { status, body } = send[what]() as { status: number; body?: { deploymentId?: string } };
    this.tell(`  ${appId} answers ${status}`);
    const overCapacity = Math.max(1, Math.floor(app.instances * app.upgradeStrategy.maximumOverCapacity));
    const added = what === "env" || what === "restart" ? overCapacity : Number(what === "scale-up");
    const edit = {
      at: this.now,
      appId,
      deploymentId: body?.deploymentId,
      addedInstances: status < 300 ? added : 0,
      what,
    };
    if (status < 300 || status === 409) this.edits.push(edit);
  }

  #after(delay: number, line: string, action: () => void): void {
    const told = () => {
      this.tell(line);
      action();
    };
    this.#due = [...this.#due, { at: this.now + delay, action: told }].sort((a, b) => a.at - b.at);
  }

  #host(pick: number): string {
    return `agent-${(pick % this.reservations.size) + 1}.example.test`;
  }

  fleet(pick: number): Fleet {
    const { fleets } = this.repository;
    const fleet = fleets[pick % fleets.length];
    if (!fleet) throw new Error("the repository has no fleet");
    return fleet;
  }
}
