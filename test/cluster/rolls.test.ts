/** Rolls that Marathon cannot finish alone, or would finish at a cost. Each has a cluster of its own. */

import { setTimeout } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { broken, inLayout, release, withEnv } from "../support/apps.js";
import type { Cluster } from "./support/cluster.js";
import { bareListener, listener } from "./support/listener.js";
import { type Config, Operator } from "./support/operator.js";
import {
  covered,
  deployByHand,
  hasNotice,
  impactOn,
  ownCluster,
  portOf,
  rolled,
  rolledRoughly,
  settled,
  undone,
} from "./support/scenario.js";
import { until } from "./support/wait.js";

vi.setConfig({ maxConcurrency: 3 });

/** Leaves time for something to happen while the first new task starts. */
const slow = (fleet: AppDefinition) => withEnv(fleet, { START_TIME: "7" });

async function startDaemon(cluster: Cluster, fleets: readonly AppDefinition[], config?: Config): Promise<Operator> {
  const operator = new Operator(cluster, config);
  operator.commit(...fleets);
  operator.start("run");
  await operator.converged();
  return operator;
}

test.concurrent("rolls fleets that have a Marathon-level check, off it and with it", async (context) => {
  const cluster = await ownCluster(context, { agents: 3 });
  const { agents } = cluster;
  const fleets = [listener(7337, "TCP"), listener(7338, "TCP")];
  await deployByHand(cluster, fleets);
  const operator = await startDaemon(cluster, fleets);

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(listener(7337), release(listener(7338, "TCP"), 1));
    await settled(operator);
  });
  expect(impacts).toEqual(fleets.map(() => rolled(agents)));
});

test.concurrent("rolls with a spare, whether the check is Mesos's, Marathon's or missing", async (context) => {
  const cluster = await ownCluster(context);
  const agents = cluster.agents.slice(0, 3);
  const fleets = [listener(7337), listener(7338, "TCP"), bareListener(7339)];
  await deployByHand(cluster, fleets);
  const operator = await startDaemon(cluster, fleets);
  await cluster.agent(4).order("DRAIN_AGENT");
  await operator.reports("each has a spare", (report) => fleets.every((fleet) => hasNotice(report, fleet, "spare")));

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(...fleets.map((fleet) => release(fleet, 1)));
    expect((await settled(operator)).apps.map(({ fleet }) => fleet?.spare)).toEqual([0, 0, 0]);
  });
  expect(impacts).toEqual([rolled(agents), rolledRoughly(agents), rolledRoughly(agents)]);
});

test.concurrent("an agent that is deactivated in mid-roll keeps its task until it is reactivated", async (context) => {
  const cluster = await ownCluster(context, { agents: 3 });
  const { agents } = cluster;
  const fleets = [listener(7337), inLayout(listener(7338), "per-agent")];
  const operator = await startDaemon(cluster, fleets);

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(...fleets.map(slow));
    const waiting = () => agents.filter((agent) => fleets.every((fleet) => agent.isListening(portOf(fleet))));
    await until("both rolls have begun", () =>
      fleets.every((fleet) => agents.some((agent) => !agent.isListening(portOf(fleet)))),
    );
    const [agent = cluster.agent(1)] = waiting();
    await agent.order("DEACTIVATE_AGENT");
    await operator.reports("only that agent is left", ({ apps }) =>
      apps.every(({ fleet }) => fleet?.outdated === 1 && fleet.rollout?.done === 2),
    );
    expect(waiting()).toEqual(agents);
    await agent.order("REACTIVATE_AGENT");
    await settled(operator);
  });
  expect(impacts).toEqual(fleets.map(() => rolled(agents)));
});

test.concurrent("an agent that joins in mid-roll is covered", async (context) => {
  const cluster = await ownCluster(context, { agents: 3 });
  const agents = [...cluster.agents];
  const fleets = [listener(7337), inLayout(listener(7338), "per-agent")];
  const operator = await startDaemon(cluster, fleets);

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(...fleets.map(slow));
    await until("the roll has begun", () => agents.some((agent) => !agent.isListening(7337)));
    await cluster.addAgent();
    await settled(operator);
    await covered(cluster, fleets, cluster.agents);
  });
  expect(impacts).toEqual(fleets.map(() => rolled(agents)));
});

test.concurrent("a roll outlasts a restart of Marathon and the crash of an agent", async (context) => {
  const cluster = await ownCluster(context);
  const agents = cluster.agents.slice(0, 3);
  const fleets = [listener(7337), inLayout(listener(7338), "per-agent")];
  const operator = await startDaemon(cluster, fleets, { rollout: { deadline: "2m" } });

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(...fleets.map(slow));
    await until("the roll has begun", () => cluster.agents.some((agent) => !agent.isListening(7337)));
    await cluster.agent(4).crash();
    await cluster.marathon.restart("SIGTERM");
    await covered(cluster, fleets, agents);
    await settled(operator);
  });
  // A Marathon that stops in mid-write can run the deployment yet lose the definition, so a host may restart twice.
  expect(impacts).toEqual(fleets.map(() => rolledRoughly(agents)));
});

test.concurrent("a first commit that is broken costs an adopted fleet one host at a time", async (context) => {
  const cluster = await ownCluster(context, { agents: 3 });
  const { agents } = cluster;
  const fleets = [bareListener(7337), listener(7338, "TCP")];
  await deployByHand(cluster, fleets);
  const operator = await startDaemon(cluster, fleets, { rollout: { deadline: "30s" } });

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(...fleets.map(broken));
    await undone(operator, fleets);
  });
  expect(impacts).toEqual(fleets.map(() => rolledRoughly(agents)));
});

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

test.concurrent("takes over somebody's stalled roll, towards its definition or away from it", async (context) => {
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
    expect(fleets.filter((fleet) => hasNotice(report, fleet, "dangerous-stall"))).toEqual(fleets);

    expect(await operator.run("reconcile", "--wait", "--take-over", ...stalled)).toMatchObject({ code: 0 });
    await settled(operator);
  });
  expect(impacts).toEqual([rolled(agents), rolledRoughly(agents), rolled(agents)]);
});

test.concurrent("saves a fleet whose stalled roll somebody has cancelled", async (context) => {
  const cluster = await ownCluster(context, { agents: 3, scaleCheckInterval: 300_000 });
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
