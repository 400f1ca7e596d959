import type { RecordedRequest } from "../record.js";
import type { Timer } from "../timeline.js";
import { ActionRun, scale, stop } from "./actions.js";
import { ApiError } from "./api-error.js";
import type { Core } from "./core.js";
import { type Instance, isPending, type RunSpec, timestamp } from "./model.js";
import { RollingRestart } from "./rolling-restart.js";
import { proposeScaling } from "./scaling.js";

/** Even a deployment with nothing to wait for holds its lock for a moment. */
const COMPLETION_DELAY = 50;
const LOCKED =
  "App is locked by one or more deployments. Override with the option '?force=true'. " +
  "View details at '/v2/deployments/<DEPLOYMENT_ID>'.";

export type DeploymentAction = {
  readonly kind: "StartApplication" | "ScaleApplication" | "RestartApplication" | "StopApplication";
  readonly spec: RunSpec;
};

export type DeploymentPlan = {
  readonly id: string;
  readonly version: number;
  readonly steps: readonly (readonly DeploymentAction[])[];
  /** Each affected app as it was before. */
  readonly before: ReadonlyMap<string, RunSpec | undefined>;
  readonly write: RecordedRequest;
};

export type Deployment = DeploymentPlan & { step: number; runs: ActionRun[]; completion?: Timer };

export const stepView = (step: readonly DeploymentAction[]) => ({
  actions: step.map(({ kind, spec }) => ({ action: kind, app: spec.app.id })),
});

const planView = ({ id, steps, version }: DeploymentPlan) => ({
  id,
  steps: steps.map(stepView),
  version: timestamp(version),
});

function startAction(kind: DeploymentAction["kind"], run: ActionRun, named: ReadonlySet<Instance>): void {
  if (kind === "ScaleApplication") scale(run, named);
  else if (kind === "StopApplication") stop(run);
  else if (kind === "RestartApplication" && run.spec.app.instances > 0) new RollingRestart(run).begin();
  else run.finish();
}

/** Running deployments, and scale checks, which skip an app that is being deployed. */
export class Deployments {
  readonly running = new Map<string, Deployment>();
  /** The deployment or action that blocks scale checks for each app. Clients cannot see this, and it can differ from `running`. */
  private readonly scaleLocks = new Map<string, Deployment | ActionRun>();
  private readonly lastWrites = new Map<string, RecordedRequest>();

  constructor(private readonly core: Core) {}

  locking(appId: string): Deployment[] {
    return [...this.running.values()].filter((deployment) => deployment.before.has(appId));
  }

  /** With `force`, cancels the deployments that conflict with a plan. Without it, a conflict rejects the plan. */
  resolveConflicts(plan: DeploymentPlan, force: boolean): void {
    const appIds = [...plan.before.keys()];
    const conflicts = [...new Set(appIds.flatMap((appId) => this.locking(appId)))];
    for (const appId of appIds) this.recordWrite(appId, plan.write);
    if (force || conflicts.length === 0) {
      for (const conflict of conflicts) this.cancel(conflict);
      return;
    }
    if (this.core.profile.refusalUnlocks) for (const appId of appIds) this.scaleLocks.delete(appId);
    this.fail(plan, LOCKED);
    for (const run of conflicts.flatMap((conflict) => conflict.runs)) run.onPurge();
    throw new ApiError(409, LOCKED, { deployments: conflicts.map(({ id }) => ({ id })) });
  }

  start(plan: DeploymentPlan, named: ReadonlySet<Instance> = new Set()): void {
    const deployment: Deployment = { ...plan, step: 0, runs: [] };
    if (plan.steps.length === 0) {
      this.succeed(plan);
      return;
    }
    this.running.set(plan.id, deployment);
    for (const appId of plan.before.keys()) this.lockScaling(appId, deployment);
    this.runStep(deployment, named);
  }

  cancel(deployment: Deployment): void {
    this.release(deployment);
    this.fail(deployment, "The upgrade has been cancelled");
  }

  recordWrite(appId: string, write: RecordedRequest): void {
    this.lastWrites.set(appId, write);
  }

  scaleCheck(appId: string): void {
    const { apps, tracker, profile } = this.core;
    const spec = apps.get(appId);
    if (!spec || this.scaleLocks.has(appId)) return;
    const { toKill, missing } = proposeScaling(this.core, spec.app);
    if (toKill.length === 0) {
      tracker.schedule(spec, missing - (profile.durableInstances ? 0 : tracker.of(appId).filter(isPending).length));
      return;
    }
    const run: ActionRun = new ActionRun(this.core, spec, this.lastWrites.get(appId), () =>
      this.unlockScaling(appId, run),
    );
    const instances = tracker.of(appId);
    tracker.purgeQueue(appId);
    for (const instance of toKill) tracker.decommission(instance, run.order("scale-check"));
    if (!profile.durableInstances) return;
    // 1.11 waits for every task of the app to end, not only those that it killed, and makes no further check until then.
    this.lockScaling(appId, run);
    run.awaitEnd(instances, () => run.finish());
  }

  /** The leader has stopped, so whatever it held only in memory is lost. */
  suspend(): void {
    for (const deployment of this.running.values()) this.stopActions(deployment);
    for (const [appId, holder] of this.scaleLocks) this.unlockScaling(appId, holder);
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
      deployment.completion = world.timeline.after(COMPLETION_DELAY, () => {
        this.release(deployment);
        this.succeed(deployment);
      });
    };
    events.emit("deployment_info", progress);
    for (const { kind, spec } of step) {
      const run = new ActionRun(this.core, spec, deployment.write, actionDone);
      deployment.runs.push(run);
      const { deploymentStart } = world.timings;
      if (deploymentStart > 0) run.after(deploymentStart, () => startAction(kind, run, named));
      else startAction(kind, run, named);
    }
  }

  private lockScaling(appId: string, holder: Deployment | ActionRun): void {
    const previous = this.scaleLocks.get(appId);
    if (previous) this.unlockScaling(appId, previous);
    this.scaleLocks.set(appId, holder);
  }

  private unlockScaling(appId: string, holder: Deployment | ActionRun): void {
    if (holder instanceof ActionRun) holder.close();
    if (this.scaleLocks.get(appId) === holder) this.scaleLocks.delete(appId);
  }

  private stopActions(deployment: Deployment): void {
    deployment.completion?.cancel();
    for (const run of deployment.runs) run.close();
  }

  private release(deployment: Deployment): void {
    this.stopActions(deployment);
    this.running.delete(deployment.id);
    for (const appId of deployment.before.keys()) this.unlockScaling(appId, deployment);
  }

  private succeed(plan: DeploymentPlan): void {
    this.core.events.emit("deployment_success", () => ({ id: plan.id, plan: planView(plan) }));
  }

  private fail(plan: DeploymentPlan, reason: string): void {
    for (const appId of plan.before.keys()) this.core.tracker.purgeQueue(appId);
    this.core.events.emit("deployment_failed", () => ({ id: plan.id, plan: planView(plan), reason }));
  }
}
