/** Hosts that join, leave or must wait during a rollout, in both layouts. */

import { beforeEach, describe, expect, test } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import type { Report } from "../../src/fleet/model/report.js";
import { inLayout, release, withEnv } from "../support/apps.js";
import type { Agent } from "./support/agent.js";
import { sharedCluster } from "./support/cluster.js";
import { startFramework } from "./support/framework.js";
import { listener, portless } from "./support/listener.js";
import {
  covered,
  hasNotice,
  hostnamesOf,
  type Impact,
  impactOn,
  ownCluster,
  portOf,
  rolled,
  rolledRoughly,
  rolledWithOverlap,
  settled,
  startDaemon,
} from "./support/scenario.js";
import { RARE_SCALE_CHECKS } from "./support/servers.js";
import { until } from "./support/wait.js";

const fleets = [listener(7337), inLayout(listener(7338), "per-agent")];
const releases = fleets.map((fleet) => release(fleet, 1));

/** Leaves time for something to happen while the first new task starts. */
const slow = (fleet: AppDefinition) => withEnv(fleet, { START_TIME: "7" });

const onlyRolled = (agents: readonly Agent[], others: readonly Agent[]): Impact[] =>
  fleets.map(() => ({ ...rolled(agents), kept: hostnamesOf(others) }));

/** Every rollout has updated this many hosts, and says that it only waits for the rest. */
const heldAfter = (done: number) => (report: Report) =>
  report.apps.every(({ fleet }) => fleet?.rollout?.done === done) &&
  fleets.every((fleet) => hasNotice(report, fleet, "roll-held"));

describe("hosts that must wait", () => {
  const shared = sharedCluster();

  beforeEach(async () => {
    const { marathon } = shared();
    const { apps } = await marathon.request<{ apps: { id: string }[] }>("GET", "/v2/apps");
    for (const { id } of apps) await marathon.request("DELETE", `/v2/apps${id}`);
    await covered(shared(), fleets, []);
  });

  test("a deactivated agent and one in maintenance hold up no other, and are updated later", async () => {
    const cluster = shared();
    const { agents } = cluster;
    const [setAside, others] = [agents.slice(0, 2), agents.slice(2)];
    const operator = await startDaemon(cluster, fleets, { rollout: { deadline: "3m" } });
    await cluster.agent(1).order("DEACTIVATE_AGENT");
    await cluster.agent(2).beginMaintenance();

    const held = await impactOn({ cluster, fleets, agents }, async () => {
      operator.commit(...releases);
      await operator.reports("only those two are left", heldAfter(others.length));
    });
    expect(held).toEqual(onlyRolled(others, setAside));

    const freed = await impactOn({ cluster, fleets, agents }, async () => {
      await cluster.agent(1).order("REACTIVATE_AGENT");
      await cluster.agent(2).endMaintenance();
      await settled(operator);
    });
    expect(freed).toEqual(onlyRolled(setAside, others));
  });

  test("an unreachable agent holds up no other, and is updated when it returns", async () => {
    const cluster = shared();
    const { agents } = cluster;
    const [lost, others] = [cluster.agent(1), agents.slice(1)];
    const operator = await startDaemon(cluster, fleets, { grace: "10m" });
    await lost.cutOff();
    await until("it is unreachable", async () => !(await lost.listing()));

    const held = await impactOn({ cluster, fleets, agents: others }, async () => {
      operator.commit(...releases);
      await operator.reports("only that agent is left", heldAfter(others.length));
    });
    expect(held).toEqual(onlyRolled(others, []));

    const freed = await impactOn({ cluster, fleets, agents }, async () => {
      await lost.reconnect();
      await covered(cluster, fleets, agents);
      await settled(operator);
    });
    expect(freed).toEqual(onlyRolled([lost], others));
  });

  // It comes last because no host counts as idle in a master's first five minutes.
  test("a service that forgets on a restart waits on the hosts that a live job has used", async () => {
    const cluster = shared();
    const { agents } = cluster;
    const [busy, idle] = [agents.slice(0, 2), agents.slice(2)];
    const apps = Object.fromEntries(fleets.map(({ id }) => [id, { survivesRestart: false }]));
    const operator = await startDaemon(cluster, fleets, { apps });
    const job = await startFramework(cluster, "nightly", busy);

    const held = await impactOn({ cluster, fleets, agents }, async () => {
      operator.commit(...releases);
      const report = await operator.reports("only the busy hosts are left", heldAfter(idle.length), 8 * MINUTE);
      const reason = { code: "busy", message: expect.stringContaining('"nightly"') };
      for (const { fleet } of report.apps) expect(fleet?.agents).toMatchObject([{ reason }, { reason }, {}, {}]);
    });
    expect(held).toEqual(onlyRolled(idle, busy));

    const freed = await impactOn({ cluster, fleets, agents }, async () => {
      await job.end();
      await settled(operator);
    });
    expect(freed).toEqual(onlyRolled(busy, idle));
  });
});

test("an agent that joins in mid-rollout is served within a minute", async (context) => {
  const cluster = await ownCluster(context, { agents: 3, ...RARE_SCALE_CHECKS });
  const agents = [...cluster.agents];
  const all = [...fleets, portless(7400)];
  // The canary outlasts that minute, so the agent cannot have waited for the rollout.
  const operator = await startDaemon(cluster, all, { rollout: { canary: "70s" } });

  const impacts = await impactOn({ cluster, fleets: all, agents }, async () => {
    operator.commit(...all.map(slow));
    await until("the rollout has begun", () => agents.some((agent) => !agent.isListening(7337)));
    const newcomer = await cluster.addAgent();
    const isServed = () => all.every((fleet) => newcomer.isListening(portOf(fleet)));
    await until("it is served", isServed, { timeout: MINUTE });
    await settled(operator);
    await covered(cluster, all, cluster.agents);
  });
  expect(impacts).toEqual([rolled(agents), rolled(agents), rolledWithOverlap(agents)]);
});

test("a rollout outlasts a restart of Marathon and the crash of an agent", async (context) => {
  const cluster = await ownCluster(context);
  const agents = cluster.agents.slice(0, 3);
  const operator = await startDaemon(cluster, fleets, { rollout: { deadline: "3m" } });

  const impacts = await impactOn({ cluster, fleets, agents }, async () => {
    operator.commit(...fleets.map(slow));
    await until("the rollout has begun", () => cluster.agents.some((agent) => !agent.isListening(7337)));
    await cluster.agent(4).crash();
    await cluster.marathon.restart("SIGTERM");
    await covered(cluster, fleets, agents);
    await settled(operator);
  });
  // A Marathon that stops in mid-write can run the deployment yet lose the definition, so a host may restart twice.
  expect(impacts).toEqual(fleets.map(() => rolledRoughly(agents)));
});
