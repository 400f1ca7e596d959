/** What a release that does not work costs, in both layouts. Each test has a cluster of its own. */

import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { SECOND } from "../../src/common/units.js";
import { broken, inLayout } from "../support/apps.js";
import { bareListener, dyingAfter, listener, portless } from "./support/listener.js";
import {
  covered,
  deployByHand,
  expectOnlyCanary,
  impactOn,
  ownCluster,
  settled,
  startDaemon,
  undone,
  untouched,
} from "./support/scenario.js";

const BOTH_LAYOUTS = [listener(7337), inLayout(listener(7338), "per-agent")];

/** Longer than any test, so that an undo cannot have waited for it. */
const NO_DEADLINE = "1h";

test("a release that exits at once restarts only its canary, and is undone at once", async (context) => {
  const cluster = await ownCluster(context, { agents: 3 });
  const { agents } = cluster;
  const fleets = BOTH_LAYOUTS;
  const operator = await startDaemon(cluster, fleets, { rollout: { deadline: NO_DEADLINE } });

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(...fleets.map(broken));
    await undone(operator, fleets);
  });
  for (const impact of impacts) expectOnlyCanary(impact, agents);

  // Most tasks now run the right definition under an older version, which is no reason to restart them.
  const afterwards = await impactOn({ cluster, fleets, agents }, async () => {
    await cluster.marathon.restart("SIGTERM");
    operator.commit(...fleets);
    await settled(operator);
  });
  expect(afterwards).toEqual(fleets.map(() => untouched(agents)));
});

test("a release that dies a while after each start reaches one host, and is undone", async (context) => {
  const lifetime = 15;
  const cluster = await ownCluster(context, { agents: 3 });
  const { agents } = cluster;
  const fleets = BOTH_LAYOUTS;
  const operator = await startDaemon(cluster, fleets, { rollout: { canary: `${2 * lifetime}s` } });

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(...fleets.map((fleet) => dyingAfter(lifetime, fleet)));
    expect((await undone(operator, fleets)).blacklist).toEqual([]);
  });
  for (const impact of impacts) expectOnlyCanary(impact, agents);

  const afterwards = await impactOn({ cluster, fleets, agents }, () => setTimeout(lifetime * SECOND));
  expect(afterwards).toEqual(fleets.map(() => untouched(agents)));
});

test("a release that passes its canary and then dies on several hosts is undone", async (context) => {
  const lifetime = 30;
  const cluster = await ownCluster(context, { agents: 3 });
  const { agents } = cluster;
  const fleets = BOTH_LAYOUTS;
  const operator = await startDaemon(cluster, fleets, { rollout: { deadline: "2m" } });

  operator.commit(...fleets.map((fleet) => dyingAfter(lifetime, fleet)));
  expect((await undone(operator, fleets)).blacklist).toEqual([]);

  const afterwards = await impactOn({ cluster, fleets, agents }, () => setTimeout(lifetime * SECOND));
  expect(afterwards).toEqual(fleets.map(() => untouched(agents)));
});

test("a release that exits at once costs a fleet with no port one host at most", async (context) => {
  const cluster = await ownCluster(context, { agents: 3 });
  const { agents } = cluster;
  const fleets = [portless(7400), inLayout(portless(7401), "per-agent")];
  const operator = await startDaemon(cluster, fleets, { rollout: { canary: "15s", deadline: NO_DEADLINE } });

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(...fleets.map(broken));
    await undone(operator, fleets);
    await covered(cluster, fleets, agents);
  });
  for (const { hostnames, kept } of impacts) {
    expect(hostnames.length).toBeLessThanOrEqual(1);
    expect(kept.length).toBeGreaterThanOrEqual(agents.length - 1);
  }
});

test("a first commit that is broken costs an adopted fleet one host, whatever its check", async (context) => {
  const cluster = await ownCluster(context, { agents: 3 });
  const { agents } = cluster;
  const fleets = [bareListener(7337), listener(7338, "TCP")];
  await deployByHand(cluster, fleets);
  const operator = await startDaemon(cluster, fleets);

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(...fleets.map(broken));
    await undone(operator, fleets);
  });
  for (const impact of impacts) expectOnlyCanary(impact, agents);
});

test("a fleet of one agent gets its last good definition back", async (context) => {
  const cluster = await ownCluster(context, { agents: 1 });
  const fleets = BOTH_LAYOUTS;
  const operator = await startDaemon(cluster, fleets);

  operator.commit(...fleets.map(broken));
  await undone(operator, fleets);
  await covered(cluster, fleets, cluster.agents);
});
