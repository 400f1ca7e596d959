import type { RecordedRequest } from "../record.js";
import type { Timer } from "../timeline.js";
import { Run, scale, stop } from "./actions.js";
import type { Core } from "./core.js";
import { type Instance, isPending, type Spec, timestamp } from "./model.js";
import { Refusal } from "./refusal.js";
import { Roll } from "./roll.js";
import { proposeScaling } from "./victims.js";

/** Even a deployment with nothing to wait for holds its lock for a moment. */
const WIND_UP = 50;
const LOCKED =
  "App is locked by one or more deployments. Override with the option '?force=true'. " +
  "View details at '/v2/deployments/<DEPLOYMENT_ID>'.";

export type Action = {
  readonly kind: "StartApplication" | "ScaleApplication" | "RestartApplication" | "StopApplication";
  readonly spec: Spec;
};

export type Plan = {
  readonly id: string;
  readonly version: number;
  readonly steps: readonly (readonly Action[])[];
  /** Each affected app as it was before. */
  readonly before: ReadonlyMap<string, Spec | undefined>;
  readonly write: RecordedRequest;
};

export type Deployment = Plan & { step: number; runs: Run[]; windUp?: Timer };

export const stepView = (step: readonly Action[]) => ({
  actions: step.map(({ kind, spec }) => ({ action: kind, app: spec.app.id })),
});

const planView = ({ id, steps, version }: Plan) => ({ id, steps: steps.map(stepView), version: timestamp(version) });

function begin(kind: Action["kind"], run: Run, named: ReadonlySet<Instance>): void {
  if (kind === "ScaleApplication") scale(run, named);
  else if (kind === "StopApplication") stop(run);
  else if (kind === "RestartApplication" && run.spec.app.instances > 0) new Roll(run).begin();
  else run.finish();
}

/** Running deployments, and the scale checks that they keep away from their apps. */
export class Deployments {
  readonly running = new Map<string, Deployment>();
  /** Who keeps scale checks away from each app. Clients cannot see this, and it can differ from `running`. */
  private readonly guards = new Map<string, Deployment | Run>();
  private readonly lastWrites = new Map<string, RecordedRequest>();

  constructor(private readonly core: Core) {}

  locking(appId: string): Deployment[] {
    return [...this.running.values()].filter((deployment) => deployment.before.has(appId));
  }

  /** Clears the way for a plan, or refuses it. */
  admit(plan: Plan, force: boolean): void {
    const appIds = [...plan.before.keys()];
    const conflicts = [...new Set(appIds.flatMap((appId) => this.locking(appId)))];
    for (const appId of appIds) this.noteWrite(appId, plan.write);
    if (force || conflicts.length === 0) {
      for (const conflict of conflicts) this.cancel(conflict);
      return;
    }
    if (this.core.profile.refusalUnlocks) for (const appId of appIds) this.guards.delete(appId);
    this.fail(plan, LOCKED);
    for (const run of conflicts.flatMap((conflict) => conflict.runs)) run.onPurge();
    throw new Refusal(409, LOCKED, { deployments: conflicts.map(({ id }) => ({ id })) });
  }

  start(plan: Plan, named: ReadonlySet<Instance> = new Set()): void {
    const deployment: Deployment = { ...plan, step: 0, runs: [] };
    if (plan.steps.length === 0) {
      this.succeed(plan);
      return;
    }
    this.running.set(plan.id, deployment);
    for (const appId of plan.before.keys()) this.guard(appId, deployment);
    this.runStep(deployment, named);
  }

  cancel(deployment: Deployment): void {
    this.release(deployment);
    this.fail(deployment, "The upgrade has been cancelled");
  }

  noteWrite(appId: string, write: RecordedRequest): void {
    this.lastWrites.set(appId, write);
  }

  scaleCheck(appId: string): void {
    const { apps, tracker, profile } = this.core;
    const spec = apps.get(appId);
    if (!spec || this.guards.has(appId)) return;
    const { victims, missing } = proposeScaling(this.core, spec.app);
    if (victims.length === 0) {
      tracker.schedule(spec, missing - (profile.durableInstances ? 0 : tracker.of(appId).filter(isPending).length));
      return;
    }
    const run: Run = new Run(this.core, spec, this.lastWrites.get(appId), () => this.unguard(appId, run));
    const instances = tracker.of(appId);
    tracker.purgeQueue(appId);
    for (const victim of victims) tracker.decommission(victim, run.order("scale-check"));
    if (!profile.durableInstances) return;
    // 1.11 waits for every task of the app to end, not only its victims, and makes no further check until then.
    this.guard(appId, run);
    run.awaitEnd(instances, () => run.finish());
  }

  /** The leader is gone, and with it all that was not stored. */
  suspend(): void {
    for (const deployment of this.running.values()) this.halt(deployment);
    for (const [appId, holder] of this.guards) this.unguard(appId, holder);
  }

  /** A new leader runs each stored plan from its start. */
  resume(): void {
    for (const deployment of [...this.running.values()]) this.start(deployment);
  }

  private runStep(deployment: Deployment, named: ReadonlySet<Instance>): void {
    const { events, world } = this.core;
    const step = deployment.steps[deployment.step] ?? [];
    const progress = () => ({ plan: planView(deployment), currentStep: stepView(step) });
    let unfinished = step.length;
    const actionDone = () => {
      if (--unfinished > 0) return;
      events.emit("deployment_step_success", progress);
      if (deployment.step + 1 < deployment.steps.length) {
        deployment.step++;
        this.runStep(deployment, named);
        return;
      }
      deployment.windUp = world.timeline.after(WIND_UP, () => {
        this.release(deployment);
        this.succeed(deployment);
      });
    };
    events.emit("deployment_info", progress);
    for (const { kind, spec } of step) {
      const run = new Run(this.core, spec, deployment.write, actionDone);
      deployment.runs.push(run);
      const { deploymentStart } = world.timings;
      if (deploymentStart > 0) run.after(deploymentStart, () => begin(kind, run, named));
      else begin(kind, run, named);
    }
  }

  private guard(appId: string, holder: Deployment | Run): void {
    const previous = this.guards.get(appId);
    if (previous) this.unguard(appId, previous);
    this.guards.set(appId, holder);
  }

  private unguard(appId: string, holder: Deployment | Run): void {
    if (holder instanceof Run) holder.close();
    if (this.guards.get(appId) === holder) this.guards.delete(appId);
  }

  private halt(deployment: Deployment): void {
    deployment.windUp?.cancel();
    for (const run of deployment.runs) run.close();
  }

  private release(deployment: Deployment): void {
    this.halt(deployment);
    this.running.delete(deployment.id);
    for (const appId of deployment.before.keys()) this.unguard(appId, deployment);
  }

  private succeed(plan: Plan): void {
    this.core.events.emit("deployment_success", () => ({ id: plan.id, plan: planView(plan) }));
  }

  private fail(plan: Plan, reason: string): void {
    for (const appId of plan.before.keys()) this.core.tracker.purgeQueue(appId);
    this.core.events.emit("deployment_failed", () => ({ id: plan.id, plan: planView(plan), reason }));
  }
}
