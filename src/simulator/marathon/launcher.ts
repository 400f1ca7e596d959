import { type Agent, type Framework, isActive } from "../mesos/model.js";
import type { Timer } from "../timeline.js";
import type { Workload } from "../workload.js";
import { SECOND } from "../world.js";
import { Constraint } from "./constraints.js";
import type { Core } from "./core.js";
import { type Instance, isPending, type Launch, type RunSpec } from "./model.js";
import { DECLINE_REASONS, type DeclineReason, match, type Offer, offerOf, type Placement } from "./offer-matching.js";
import type { StatusUpdates } from "./status-updates.js";

const MIN_OFFER_DELAY = 300;
const MAX_TASK_ID = 255;

export type DeclinedOffer = { readonly offer: Offer; readonly reasons: readonly DeclineReason[]; readonly at: number };

export type QueueStatistics = {
  readonly since: number;
  used: number;
  unused: number;
  lastUsedAt?: number;
  lastUnusedAt?: number;
  /** All declined offers, by their first reason. */
  readonly declinedFor: Map<DeclineReason, number>;
  /** By agent id. */
  readonly lastDeclined: Map<string, DeclinedOffer>;
};

export const firstReason = (reasons: readonly DeclineReason[]) =>
  DECLINE_REASONS.find((reason) => reasons.includes(reason));

/** Pending instances of one version, with their constraints' view of the tasks already placed. */
type Batch = { readonly spec: RunSpec; readonly waiting: Instance[]; readonly constraints: readonly Constraint[] };

/** Matches pending instances with offers. A round looks only at the apps and agents where something changed. */
export class Launcher {
  /** Marathon keeps these after an app has left the queue, so they can name agents that are long gone. */
  readonly statistics = new Map<string, QueueStatistics>();
  private readonly queued = new Map<string, QueueStatistics>();
  private changedApps = new Set<string>();
  private changedAgents = new Set<Agent>();
  private readonly backoffTimers = new Map<string, Timer>();
  private round: Timer | undefined;
  private paused = false;

  constructor(
    private readonly core: Core,
    private readonly parts: { statusUpdates: StatusUpdates; workload: Workload; framework: Framework },
  ) {}

  requeue(appId: string): void {
    if (!this.queued.has(appId)) {
      const fresh = { used: 0, unused: 0, declinedFor: new Map(), lastDeclined: new Map() };
      const statistics = { ...(this.statistics.get(appId) ?? fresh), since: this.core.world.timeline.now };
      this.statistics.set(appId, statistics);
      this.queued.set(appId, statistics);
    }
    this.changedApps.add(appId);
    this.awaitOffers();
  }

  offer(agent: Agent): void {
    if (this.queued.size === 0) return;
    this.changedAgents.add(agent);
    this.awaitOffers();
  }

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
    this.statistics.clear();
    this.queued.clear();
    for (const appId of this.core.tracker.appIds()) this.requeue(appId);
  }

  private awaitOffers(): void {
    const { timeline, random, timings } = this.core.world;
    this.round ??= timeline.after(
      random.between(MIN_OFFER_DELAY, Math.max(MIN_OFFER_DELAY, timings.slowestOffer)),
      () => {
        this.round = undefined;
        if (!this.paused) this.matchOffers();
      },
    );
  }

  private matchOffers(): void {
    const { changedApps, changedAgents } = this;
    this.changedApps = new Set();
    this.changedAgents = new Set();
    const offered = (agents: Iterable<Agent>) => this.core.world.random.shuffled(agents).filter(isActive);
    const changed = offered(changedAgents);
    let all: AgentIndex | undefined;
    for (const [appId, statistics] of this.queued) {
      const batches = this.batchesOf(appId);
      if (batches.length === 0) continue;
      if (changedApps.has(appId)) all ??= indexAgents(offered(this.core.cluster.agents.values()));
      this.launchOnAgents(
        batches,
        all && changedApps.has(appId) ? likelyFirst(changed, all, batches) : changed,
        statistics,
      );
      if (!this.core.tracker.of(appId).some(isPending)) this.queued.delete(appId);
    }
  }

  /** Leaves out the versions whose launch delay has not passed, and sets a timer to retry them. */
  private batchesOf(appId: string): Batch[] {
    const { tracker, backoff, world, profile } = this.core;
    const instances = tracker.of(appId);
    const pending = world.random.shuffled(instances.filter(isPending));
    if (pending.length === 0) this.queued.delete(appId);
    if (instances.length === 0) this.statistics.delete(appId);
    const specs = [...new Set(pending.map((instance) => instance.spec))];

    this.backoffTimers.get(appId)?.cancel();
    this.backoffTimers.delete(appId);
    const wait = Math.min(...specs.map((spec) => backoff.timeLeft(spec) || Infinity));
    if (wait < Infinity)
      this.backoffTimers.set(
        appId,
        world.timeline.after(wait, () => this.requeue(appId)),
      );

    return specs
      .filter((spec) => backoff.timeLeft(spec) === 0)
      .map((spec) => {
        const constraints = spec.app.constraints?.map((each) => new Constraint(each, spec.app, profile.appRoles)) ?? [];
        const batch = { spec, constraints, waiting: pending.filter((instance) => instance.spec === spec) };
        for (const instance of instances) addPeer(batch, instance);
        return batch;
      });
  }

  private launchOnAgents(batches: readonly Batch[], agents: Iterable<Agent>, statistics: QueueStatistics): void {
    for (const agent of agents) {
      if (batches.every((batch) => batch.waiting.length === 0)) return;
      for (const batch of batches) {
        for (let instance = batch.waiting.at(-1); instance; instance = batch.waiting.at(-1)) {
          const placement = this.matchOffer(batch, agent, statistics);
          if (!placement) break;
          batch.waiting.pop();
          this.launch(instance, agent, placement);
          for (const each of batches) addPeer(each, instance);
        }
      }
    }
  }

  private matchOffer({ spec, constraints }: Batch, agent: Agent, statistics: QueueStatistics): Placement | undefined {
    const { cluster, flags, role, world } = this.core;
    const getsGpus = flags.features.includes("gpu_resources") || !cluster.flags.filterGpuResources;
    if (!getsGpus && agent.shares.some((share) => share.gpus)) return undefined;
    const at = world.timeline.now;
    const offer = offerOf(agent, spec.app.role ?? role);
    if (offer.shares.length === 0) return undefined;
    const result = match(spec.app, offer, {
      meetsConstraints: constraints.every((constraint) => constraint.allows(agent)),
      inMaintenance: flags.maintenanceMode && cluster.inMaintenance(agent, flags.drainingSeconds * SECOND),
      flags,
    });
    if (!Array.isArray(result)) {
      statistics.used++;
      statistics.lastUsedAt = at;
      return result;
    }
    const reason = firstReason(result);
    if (reason) statistics.declinedFor.set(reason, (statistics.declinedFor.get(reason) ?? 0) + 1);
    statistics.unused++;
    statistics.lastUnusedAt = at;
    statistics.lastDeclined.set(agent.id, { offer, reasons: result, at });
    return undefined;
  }

  private launch(instance: Instance, agent: Agent, { allocated, ports }: Placement): void {
    const { cluster, tracker, backoff, profile, role, world } = this.core;
    const { statusUpdates, workload, framework } = this.parts;
    const { app, version } = instance.spec;
    instance.launches++;
    const id = profile.durableInstances
      ? `${instance.id}._app.${instance.launches}`
      : instance.id.replace(/marathon-(?=[^.]*$)/, "");
    const task = cluster.launch({
      ...{
        id,
        name: app.id.split("/").slice(1).reverse().join("."),
        framework,
        role: app.role ?? role,
        agent,
        allocated,
      },
      onStatus: (status) => statusUpdates.receive(instance, launch, status),
    });
    const launch: Launch = { task, version, ports, stagedAt: world.timeline.now, state: "TASK_STAGING" };
    instance.launch = launch;
    tracker.move(instance, "Provisioned");
    backoff.restart(instance.spec);
    if (id.length > MAX_TASK_ID) {
      cluster.setTaskStatus(task, { state: "TASK_ERROR", message: "ID must not be greater than 255 characters" });
    } else if (agent.machine !== "up") {
      // Mesos offers a cut-off agent until it times out, and what it sends there is lost.
      cluster.setTaskStatus(task, { state: "TASK_DROPPED", message: "Reconciliation: task unknown to the agent" });
    } else workload.start(task, app);
  }
}

/** Constraints ignore tasks of an older configuration, and those that have only just become unreachable. */
function addPeer({ spec, constraints }: Batch, instance: Instance): void {
  if (!instance.launch || isPending(instance) || instance.condition === "Unreachable") return;
  if (instance.spec.version < spec.configVersion) return;
  for (const constraint of constraints) constraint.addPeer(instance.launch.task.agent);
}

type AgentIndex = { readonly agents: readonly Agent[]; readonly byHostname: ReadonlyMap<string, Agent> };

const indexAgents = (agents: readonly Agent[]): AgentIndex => ({
  agents,
  byHostname: new Map(agents.map((agent) => [agent.hostname, agent])),
});

/** The order of offers is arbitrary. Taking the likely ones first spares a large cluster millions of matches. */
function* likelyFirst(changed: readonly Agent[], all: AgentIndex, batches: readonly Batch[]) {
  const host = batches[0]?.spec.app.constraints?.find(([field, , value]) => field?.endsWith("hostname") && value)?.[2];
  const pinned = all.byHostname.get(host ?? "");
  const likely = new Set(pinned ? [pinned, ...changed] : changed);
  yield* likely;
  for (const agent of all.agents) if (!likely.has(agent)) yield agent;
}
