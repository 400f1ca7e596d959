/** Sound releases, on fleets of every shape. Each test has a cluster of its own. */

import { expect, test } from "vitest";
import { inLayout, release } from "../support/apps.js";
import { bareListener, listener, portless } from "./support/listener.js";
import {
  covered,
  deployByHand,
  hasNotice,
  impactOn,
  ownCluster,
  rolled,
  rolledWithOverlap,
  settled,
  startDaemon,
} from "./support/scenario.js";
import { RARE_SCALE_CHECKS } from "./support/servers.js";

test("rolls fleets that have a Marathon-level check or none, off it and with it", async (context) => {
  const cluster = await ownCluster(context, { agents: 3 });
  const { agents } = cluster;
  const fleets = [listener(7337, "TCP"), listener(7338, "TCP"), bareListener(7339)];
  await deployByHand(cluster, fleets);
  const operator = await startDaemon(cluster, fleets);

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(listener(7337), release(listener(7338, "TCP"), 1), release(bareListener(7339), 1));
    await settled(operator);
  });
  expect(impacts).toEqual(fleets.map(() => rolled(agents)));
});

test("rolls with spares, whether the check is Mesos's, Marathon's or missing", async (context) => {
  const cluster = await ownCluster(context, { agents: 5 });
  const agents = cluster.agents.slice(0, 3);
  const fleets = [listener(7337), listener(7338, "TCP"), bareListener(7339)];
  await deployByHand(cluster, fleets);
  const operator = await startDaemon(cluster, fleets);
  await Promise.all([4, 5].map((number) => cluster.agent(number).order("DRAIN_AGENT")));
  await operator.reports("each has two spares", ({ apps }) => apps.every(({ fleet }) => fleet?.spare === 2));

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(...fleets.map((fleet) => release(fleet, 1)));
    const report = await settled(operator);
    expect(fleets.filter((fleet) => hasNotice(report, fleet, "spare"))).toEqual([]);
  });
  expect(impacts).toEqual(fleets.map(() => rolled(agents)));
});

test("a fleet with no port rolls, and ends with one task on each host", async (context) => {
  const cluster = await ownCluster(context);
  const { agents } = cluster;
  const fleets = [portless(7400), inLayout(portless(7401), "per-agent")];
  const operator = await startDaemon(cluster, fleets);

  for (const number of [1, 2]) {
    const impacts = await impactOn({ cluster, fleets, agents }, async () => {
      operator.commit(...fleets.map((fleet) => release(fleet, number)));
      await settled(operator);
    });
    expect(impacts).toEqual([rolledWithOverlap(agents), rolled(agents)]);
    await covered(cluster, fleets, agents);
  }
});

test("rolls a fleet of one agent", async (context) => {
  const cluster = await ownCluster(context, { agents: 1, ...RARE_SCALE_CHECKS });
  const { agents } = cluster;
  const fleets = [listener(7337), inLayout(listener(7338), "per-agent"), portless(7400)];
  const operator = await startDaemon(cluster, fleets);

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(...fleets.map((fleet) => release(fleet, 1)));
    await settled(operator);
  });
  expect(impacts).toEqual([rolled(agents), rolled(agents), rolledWithOverlap(agents)]);
  await covered(cluster, fleets, agents);
});
