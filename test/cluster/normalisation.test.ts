/** A Marathon that stores a value otherwise than it was sent, in a way that the operator cannot know beforehand. */

import { expect, test } from "vitest";
import { inLayout } from "../support/apps.js";
import { listener } from "./support/listener.js";
import { Operator } from "./support/operator.js";
import { startCappingProxy } from "./support/proxy.js";
import { impactOn, ownCluster, untouched } from "./support/scenario.js";

test("it restarts nothing, also after a commit to that value and with the state lost", async (context) => {
  const cluster = await ownCluster(context, { agents: 1 });
  const { agents } = cluster;
  const upgradeStrategy = { minimumHealthCapacity: 0, maximumOverCapacity: 0 };
  const plain = { ...listener(7339), constraints: [], instances: 1, upgradeStrategy };
  const fleets = [listener(7337), inLayout(listener(7338), "per-agent"), plain];
  const config = { marathon: await startCappingProxy(cluster, 8090) };
  const apply = async (operator: Operator, taskKillGracePeriodSeconds: number) => {
    operator.commit(...fleets.map((fleet) => ({ ...fleet, taskKillGracePeriodSeconds })));
    const { code, stdout, stderr } = await operator.run("reconcile", "--wait");
    expect(code, stdout + stderr).toBe(0);
  };
  const operator = new Operator(cluster, config);
  await apply(operator, 20);

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    await apply(operator, 30);
    await apply(new Operator(cluster, config), 30);
  });
  expect(impacts).toEqual(fleets.map(() => untouched(agents)));
  const { apps } = await cluster.marathon.request<{ apps: object[] }>("GET", "/v2/apps");
  expect(apps).toMatchObject(fleets.map(() => ({ taskKillGracePeriodSeconds: 9 })));
});
