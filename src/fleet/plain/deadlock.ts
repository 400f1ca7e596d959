/** Refuses a deployment that Marathon would never finish: no new task can start, and no old one is stopped first. */

import { formatList } from "../../common/text.js";
import { atLeast } from "../../common/version.js";
import { findPinnedHost, getAppSpec } from "../../descriptor/app-spec.js";
import type { AppDefinition } from "../../descriptor/types.js";
import { isLive } from "../coverage/health.js";
import type { App } from "../model/cluster.js";
import { type Decision, notice, type PlanContext } from "../model/context.js";
import { constraintRule } from "../placement/constraints.js";

export function checkRollDeadlock(
  target: AppDefinition,
  instances: number,
  app: App,
  context: PlanContext,
): Decision | undefined {
  const [incoming, running] = [getAppSpec(target), getAppSpec(app.definition)];
  const port = incoming.fixedPorts.find((each) => running.fixedPorts.includes(each));
  const live = app.tasks.filter(isLive);
  if (port === undefined || live.length === 0 || live.length > instances) return undefined;

  const hosts = allowedHosts(target, context);
  if (hosts.length === 0 || hosts.some((hostname) => !live.some((task) => task.hostname === hostname)))
    return undefined;

  const fact = `the change was not sent, since its roll would never end: old tasks hold port ${port} on ${formatList(hosts)}, and a new one may run nowhere else`;
  if (running.healthCheck === "marathon" && atLeast(context.marathon.version, 1, 10)) {
    const cause = "with a health check of its own, Marathon stops no old task first, whatever the upgradeStrategy";
    return notice(
      "roll-refused",
      `${fact}; ${cause}; commit "instances": 0 with a MESOS_ health check, and then the count`,
    );
  }
  const minHealthy = Math.ceil(instances * (incoming.upgradeStrategy?.minimumHealthCapacity ?? 1));
  if (live.length > minHealthy) return undefined;
  const capacity = Math.floor((100 * (live.length - 1)) / instances) / 100;
  const strategy = `"upgradeStrategy": {"minimumHealthCapacity": ${capacity}, "maximumOverCapacity": 0}`;
  return notice("roll-refused", `${fact}; add ${strategy}, so that Marathon stops an old task first`);
}

/** The hosts that the app's constraints allow. The list is empty if Mesos was not read. */
function allowedHosts(target: AppDefinition, { mesos, marathon }: PlanContext): string[] {
  const spec = getAppSpec(target);
  const pinned = findPinnedHost(spec);
  if (pinned !== undefined) return [pinned];
  const isExcluded = constraintRule(spec.constraints, marathon.version);
  return mesos?.agents.filter((agent) => !isExcluded(agent)).map(({ hostname }) => hostname) ?? [];
}
