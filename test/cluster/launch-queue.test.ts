/** Marathon's queue can hold the wrong instances, or none, although the count is high enough. */

import { expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import { inLayout } from "../support/apps.js";
import type { Cluster } from "./support/cluster.js";
import { listener } from "./support/listener.js";
import { covered, impactOn, ownCluster, rolledRoughly, settled, startDaemon, untouched } from "./support/scenario.js";
import { RARE_SCALE_CHECKS } from "./support/servers.js";
import { until } from "./support/wait.js";

const single = listener(7337);

/** Sends a change that cannot finish, and cancels its deployment once that has queued something. */
async function abandon({ marathon }: Cluster, method: "PATCH" | "POST", path: string, body?: object): Promise<void> {
  const { deploymentId } = await marathon.request<{ deploymentId: string }>(method, path, body);
  await until("an instance is queued", async () => {
    const { queue } = await marathon.request<{ queue: { count: number; app: { id: string } }[] }>("GET", "/v2/queue");
    return queue.some(({ count, app }) => count > 0 && path.includes(app.id));
  });
  await marathon.request("DELETE", `/v2/deployments/${deploymentId}?force=true`);
}

test("hosts that a commit lets in are covered, although the spares have the old constraints", async (context) => {
  const cluster = await ownCluster(context, RARE_SCALE_CHECKS);
  const first = cluster.agent(1);
  const constraints = [
    ["hostname", "UNIQUE"],
    ["hostname", "CLUSTER", first.hostname],
  ];
  const operator = await startDaemon(cluster, [{ ...single, constraints }]);
  await abandon(cluster, "PATCH", `/v2/apps${single.id}`, { instances: 4 });

  const impacts = await impactOn({ cluster, fleets: [single], agents: [first] }, async () => {
    operator.commit(single);
    await covered(cluster, [single], cluster.agents);
    await settled(operator);
  });
  expect(impacts).toEqual([rolledRoughly([first])]);
});

test("an agent that returns just after a cancel does not wait for the scale check", async (context) => {
  const cluster = await ownCluster(context, { agents: 3, ...RARE_SCALE_CHECKS });
  const fleets = [single, inLayout(listener(7338), "per-agent")];
  const [away, others] = [cluster.agent(1), cluster.agents.slice(1)];
  const operator = await startDaemon(cluster, fleets);

  const impacts = await impactOn({ cluster, fleets, agents: others }, async () => {
    await away.order("DEACTIVATE_AGENT");
    const { tasks } = await cluster.marathon.request<{ tasks: { id: string; appId: string; host: string }[] }>(
      "GET",
      "/v2/tasks",
    );
    const own = tasks.filter(({ host }) => host === away.hostname);
    await cluster.marathon.request("POST", "/v2/tasks/delete", { ids: own.map(({ id }) => id) });
    await covered(cluster, fleets, others);
    for (const { appId } of own) {
      if (appId === single.id) await abandon(cluster, "PATCH", `/v2/apps${appId}`, { instances: 4 });
      else await abandon(cluster, "POST", `/v2/apps${appId}/restart`);
    }
    await away.order("REACTIVATE_AGENT");
    const isServed = () => away.isListening(7337) && away.isListening(7338);
    await until("it is served", isServed, { timeout: MINUTE, interval: SECOND });
    await settled(operator);
  });
  expect(impacts).toEqual(fleets.map(() => untouched(others)));
});
