import type { RecordedRequest } from "../record.js";
import { ApiError, validationError } from "./api-error.js";
import type { Core } from "./core.js";
import type { Deployment, DeploymentAction, DeploymentPlan, Deployments } from "./deployments.js";
import { groupOf } from "./groups.js";
import type { Instance, RunSpec } from "./model.js";
import { isUpgrade, servicePortsOf, withServicePorts } from "./normalise.js";
import type { Definition } from "./schema.js";

const MAX_DEPLOYMENTS = 100;
const VERSIONS_KEPT = 50;
const FIRST_SERVICE_PORT = 10000;

type Update = {
  /** By id; `undefined` deletes the app. */
  readonly apps: ReadonlyMap<string, Definition | undefined>;
  readonly force: boolean;
  readonly write: RecordedRequest;
  /** The instances that a kill-and-scale names. */
  readonly named?: ReadonlySet<Instance>;
  readonly restart?: boolean;
};

/** Stores changes to the apps, and turns each into a deployment. */
export class AppManager {
  private readonly history = new Map<string, RunSpec[]>();
  private lastVersion = 0;

  constructor(
    private readonly core: Core,
    private readonly deployments: Deployments,
  ) {}

  versionsOf(appId: string): readonly RunSpec[] {
    return this.history.get(appId) ?? [];
  }

  update(update: Update): DeploymentPlan {
    // Writes come while time stands still. The odd numbers are left for rollbacks.
    this.lastVersion = Math.max(this.core.world.timeline.now, this.lastVersion + 2);
    return this.deploy(update, this.lastVersion);
  }

  /** The earlier definition returns under a version from just after its own, so no task counts as current. */
  rollBack({ before, version }: Deployment, write: RecordedRequest): DeploymentPlan {
    const apps = new Map([...before].map(([appId, spec]) => [appId, spec?.app]));
    const versions = [...before.values()].flatMap((spec) => spec?.version ?? []);
    return this.deploy({ apps, force: true, write }, (versions.length > 0 ? Math.max(...versions) : version) + 1);
  }

  private deploy(update: Update, version: number): DeploymentPlan {
    const { apps, world } = this.core;
    if (this.deployments.running.size >= MAX_DEPLOYMENTS) {
      const advice = "Wait for existing deployments to complete or cancel one using force=true parameter.";
      throw new ApiError(403, `Max number (${MAX_DEPLOYMENTS}) of running deployments is achieved. ${advice}`);
    }
    const freePort = this.servicePorts();
    const actions = [...update.apps].flatMap(([appId, app]): DeploymentAction[] => {
      const before = apps.get(appId);
      if (!app) return before ? [{ kind: "StopApplication", spec: before }] : [];
      if (!before) this.checkIdIsNoGroup(appId);
      return this.actionsFor(withServicePorts(app, before?.app, freePort), before, version, update.restart === true);
    });
    const ofKind = (...kinds: DeploymentAction["kind"][]) => actions.filter(({ kind }) => kinds.includes(kind));
    const steps = [
      ofKind("StopApplication"),
      ofKind("StartApplication"),
      ofKind("ScaleApplication", "RestartApplication"),
    ];
    const plan: DeploymentPlan = {
      id: world.random.uuid(),
      version,
      steps: steps.filter((step) => step.length > 0),
      before: new Map(actions.map(({ spec }) => [spec.app.id, apps.get(spec.app.id)])),
      write: update.write,
    };
    this.deployments.resolveConflicts(plan, update.force);
    for (const { kind, spec } of actions) if (kind !== "StartApplication") this.save(spec, kind === "StopApplication");
    this.deployments.start(plan, update.named);
    this.stopLeaderIfAsked(plan);
    return plan;
  }

  /** Marathon stores the plan first and the definitions second, so a stop between the two keeps only the plan. */
  private stopLeaderIfAsked({ before }: DeploymentPlan): void {
    const { apps, races } = this.core;
    const stop = races.stopInWrite;
    const earlier = [...before.values()].flatMap((spec) => spec ?? []);
    if (!stop || earlier.length === 0) return;
    races.stopInWrite = undefined;
    for (const spec of earlier) apps.set(spec.app.id, spec);
    stop();
  }

  private actionsFor(
    app: Definition,
    before: RunSpec | undefined,
    version: number,
    restart: boolean,
  ): DeploymentAction[] {
    const changed: RunSpec = { app, version, configVersion: version, scaledAt: version };
    if (!before) {
      return [
        { kind: "StartApplication", spec: changed },
        { kind: "ScaleApplication", spec: changed },
      ];
    }
    const scaled: RunSpec = { ...changed, configVersion: before.configVersion };
    if (restart) {
      const spec = this.core.profile.restartChangesConfig ? { ...changed, scaledAt: before.scaledAt } : scaled;
      return [{ kind: "RestartApplication", spec }];
    }
    if (isUpgrade(before.app, app)) {
      return [{ kind: app.instances === 0 ? "ScaleApplication" : "RestartApplication", spec: changed }];
    }
    return app.instances === before.app.instances ? [] : [{ kind: "ScaleApplication", spec: scaled }];
  }

  private save(spec: RunSpec, deleted: boolean): void {
    const appId = spec.app.id;
    if (deleted) {
      this.core.apps.delete(appId);
      this.history.delete(appId);
      return;
    }
    const { apps, groups, flags } = this.core;
    const group = groupOf(appId);
    if (group && !groups.has(group)) groups.set(group, flags.newGroupEnforceRole);
    apps.set(appId, spec);
    this.history.set(appId, [...this.versionsOf(appId), spec].slice(-VERSIONS_KEPT));
  }

  private checkIdIsNoGroup(appId: string): void {
    for (const other of this.core.apps.keys()) {
      if (other.startsWith(`${appId}/`) || appId.startsWith(`${other}/`)) {
        throw validationError([{ path: "/", errors: ["Groups and Applications may not have the same identifier."] }]);
      }
    }
  }

  private servicePorts(): () => number {
    let taken: Set<number> | undefined;
    let next = FIRST_SERVICE_PORT;
    return () => {
      taken ??= new Set([...this.core.apps.values()].flatMap(({ app }) => servicePortsOf(app)));
      while (taken.has(next)) next++;
      return next++;
    };
  }
}
