import * as z from "zod";
import type { Deployment } from "../fleet/model/cluster.js";
import { parsePart } from "../http/response.js";
import { Timestamp } from "./timestamp.js";

type RunningDeployments = {
  /** Every running deployment, other teams' included. */
  readonly count: number;
  readonly byApp: ReadonlyMap<string, readonly Deployment[]>;
};

/** An action on a pod has no `app`. */
export const Steps = z.array(
  z.object({ actions: z.array(z.object({ action: z.string(), app: z.string().nullish() })) }),
);

const Deployments = z.array(z.looseObject({ affectedApps: z.array(z.string()) }));
const DeploymentPlan = z.object({ id: z.string().min(1), version: Timestamp, steps: Steps });

/** From `/v2/deployments`. Only those that touch a wanted app are read in full. */
export function parseDeployments(body: unknown, wanted: (appId: string) => boolean): RunningDeployments {
  const deployments = Deployments.parse(body);
  const byApp = new Map<string, Deployment[]>();
  for (const [index, deployment] of deployments.entries()) {
    const appIds = deployment.affectedApps.filter((appId) => wanted(appId));
    if (appIds.length === 0) continue;
    const { id, version, steps } = parsePart(DeploymentPlan, deployment, [index]);
    const actions = actionsOf(steps);
    for (const appId of appIds) {
      byApp.set(appId, [...(byApp.get(appId) ?? []), { id, version, action: actions.get(appId) ?? "scale" }]);
    }
  }
  return { count: deployments.length, byApp };
}

/** The apps to which the steps do more than start or scale them. */
function actionsOf(steps: z.infer<typeof Steps>): Map<string, Deployment["action"]> {
  const actions = new Map<string, Deployment["action"]>();
  for (const { action, app } of steps.flatMap((step) => step.actions)) {
    if (app && action === "RestartApplication") actions.set(app, "restart");
    if (app && action === "StopApplication") actions.set(app, "stop");
  }
  return actions;
}
