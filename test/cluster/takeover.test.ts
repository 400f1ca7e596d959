/** Rolls that somebody began in Marathon, and that cannot finish. Each test has a cluster of its own. */

import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { release } from "../support/apps.js";
import type { Cluster } from "./support/cluster.js";
import { bareListener, listener } from "./support/listener.js";
import { Operator } from "./support/operator.js";
import { deployByHand, hasNotice, impactOn, ownCluster, rolled, rolledRoughly, settled } from "./support/scenario.js";
import { RARE_SCALE_CHECKS } from "./support/servers.js";
import { until } from "./support/wait.js";

/** An edit in Marathon under its default strategy queues a second set of instances, which cannot get their port. */
async function stallByHand(cluster: Cluster, fleet: AppDefinition): Promise<string> {
  const { marathon, agents } = cluster;
  const { deploymentId } = await marathon.request<{ deploymentId: string }>("PUT", `/v2/apps${fleet.id}`, {
    env: release(fleet, 1).env,
  });
  await until("the new instances are queued", async () => {
    const { queue } = await marathon.request<{ queue: { app: AppDefinition; count: number }[] }>("GET", "/v2/queue");
    return queue.some(({ app, count }) => app.id === fleet.id && count === agents.length);
  });
  return deploymentId;
}

test("takes over somebody's stalled roll, towards its definition or away from it", async (context) => {
  const cluster = await ownCluster(context, { agents: 3 });
  const { agents } = cluster;
  const fleets = [bareListener(7337), listener(7338), listener(7339)];
  await deployByHand(cluster, fleets);
  const operator = new Operator(cluster);
  operator.commit(release(bareListener(7337), 1), release(listener(7338), 1), release(listener(7339), 2));

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    const stalled = await Promise.all(fleets.map((fleet) => stallByHand(cluster, fleet)));
    const report = JSON.parse((await operator.run("reconcile", "--json")).stdout);
    expect(report.writes).toEqual([]);
    const endangered = (await cluster.marathon.countsPendingInstances()) ? fleets : [];
    expect(fleets.filter((fleet) => hasNotice(report, fleet, "dangerous-stall"))).toEqual(endangered);

    expect(await operator.run("reconcile", "--wait", "--take-over", ...stalled)).toMatchObject({ code: 0 });
    await settled(operator);
  });
  // From 1.8 on, the instances that the stalled roll queued keep its definition, and can take a port that was just freed.
  expect(impacts).toEqual([rolled(agents), rolledRoughly(agents), rolledRoughly(agents)]);
});

test("saves a fleet whose stalled roll somebody has cancelled", async (context) => {
  const cluster = await ownCluster(context, { agents: 3, ...RARE_SCALE_CHECKS });
  const { agents, marathon } = cluster;
  const fleets = [bareListener(7337), listener(7338)];
  await deployByHand(cluster, fleets);
  const operator = new Operator(cluster);
  operator.commit(...fleets.map((fleet) => release(fleet, 1)));
  // Marathon's first scale check must be over, or it could come before the operator does.
  await setTimeout(5000);

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    for (const fleet of fleets) {
      await marathon.request("DELETE", `/v2/deployments/${await stallByHand(cluster, fleet)}?force=true`);
    }
    expect(await operator.run("reconcile")).toMatchObject({ code: 0 });
    // A new leader runs a scale check, which would kill every task of a fleet that was left as it was.
    await marathon.restart("SIGTERM");
    expect(await operator.run("reconcile", "--wait", "--allow-restart")).toMatchObject({ code: 0 });
    expect((await settled(operator)).apps.map(({ fleet }) => fleet?.spare)).toEqual([0, 0]);
  });
  expect(impacts).toEqual(fleets.map(() => rolled(agents)));
});
