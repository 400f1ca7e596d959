/** Commits to a fleet of each layout, side by side under one daemon. */

import { beforeAll, expect, test } from "vitest";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { broken, inLayout, release } from "../support/apps.js";
import type { Agent } from "./support/agent.js";
import { sharedCluster } from "./support/cluster.js";
import type { Process } from "./support/host.js";
import { bareListener, listener } from "./support/listener.js";
import { Operator } from "./support/operator.js";
import {
  covered,
  deployByHand,
  expectOnlyCanary,
  hasNotice,
  impactOn,
  rolled,
  settled,
  undone,
  untouched,
} from "./support/scenario.js";
import { until } from "./support/wait.js";

const adopted = bareListener(7337);
const perAgent = inLayout(listener(7338), "per-agent");
const fleets = [adopted, perAgent];
const cluster = sharedCluster({ portGuard: true });

let operator: Operator;
let daemon: Process;
let agents: Agent[];
beforeAll(() => {
  operator = new Operator(cluster(), { rollout: { deadline: "40s" } });
  agents = [...cluster().agents];
});

const impactOf = (action: () => Promise<unknown>) => impactOn({ cluster: cluster(), fleets, agents }, action);
const releases = (number: number) => fleets.map((fleet) => release(fleet, number));

async function deliver(...apps: AppDefinition[]) {
  operator.commit(...apps);
  await settled(operator);
}

function failing(fleet: AppDefinition, earlier: number) {
  return until(`a task of ${fleet.id} has failed`, async () => (await failuresOf(fleet)) > earlier);
}

async function failuresOf({ id }: AppDefinition): Promise<number> {
  return (await cluster().mesos.historyOf(id)).filter(({ state }) => state === "TASK_FAILED").length;
}

test("adopts running fleets with no restart", async () => {
  await deployByHand(cluster(), [adopted]);
  const predecessor = new Operator(cluster());
  predecessor.commit(perAgent);
  expect(await predecessor.run("reconcile", "--wait")).toMatchObject({ code: 0 });
  await covered(cluster(), fleets, agents);

  const impacts = await impactOf(async () => {
    operator.commit(...fleets);
    daemon = operator.start("run");
    await settled(operator);
  });
  expect(impacts).toEqual([untouched(agents), untouched(agents)]);
  expect(hasNotice(await operator.status(), adopted, "risk")).toBe(true);
});

test("rolls one host at a time, and gives the adopted fleet safe settings", async () => {
  expect(await impactOf(() => deliver(...releases(1)))).toEqual([rolled(agents), rolled(agents)]);
  expect(hasNotice(await operator.status(), adopted, "risk")).toBe(false);
});

test("a broken commit costs one host, and its fix gets through", async () => {
  const impacts = await impactOf(async () => {
    operator.commit(...fleets.map(broken));
    await Promise.all(fleets.map((fleet) => failing(fleet, 0)));
    await deliver(...releases(2));
  });
  expect(impacts).toMatchObject(fleets.map(() => ({ mostAtOnce: 1, kept: [] })));
});

test("a broken commit is undone on its one host, and not tried again", async () => {
  const impacts = await impactOf(async () => {
    operator.commit(...releases(3).map(broken));
    await undone(operator, fleets);
  });
  for (const impact of impacts) expectOnlyCanary(impact, agents);
  expect(await impactOf(() => deliver(...releases(2)))).toEqual([untouched(agents), untouched(agents)]);
});

test("rolls with a spare, which it drops", async () => {
  await agents.pop()?.order("DRAIN_AGENT");
  await operator.reports("there is a spare", (report) => report.converged && hasNotice(report, adopted, "spare"));
  expect(await impactOf(() => deliver(...releases(4)))).toEqual([rolled(agents), rolled(agents)]);
  expect(hasNotice(await operator.status(), adopted, "spare")).toBe(false);
});

test("changes layout in place, in both directions, only when allowed to", async () => {
  await daemon.stop("SIGTERM");
  const { labels: _, ...unlabelled } = release(perAgent, 4);
  operator.commit(inLayout(release(adopted, 4), "per-agent"), unlabelled);
  expect(await impactOf(() => operator.run("reconcile", "--wait", "--timeout", "8s"))).toEqual([
    untouched(agents),
    untouched(agents),
  ]);

  const impacts = await impactOf(async () => {
    expect(await operator.run("reconcile", "--wait", "--allow-restart")).toMatchObject({ code: 0 });
    await settled(operator);
  });
  expect(impacts).toEqual([rolled(agents), rolled(agents)]);
  expect(await appIds()).toEqual([
    ...agents.map(() => expect.stringMatching(/^\/listener-7337-agents\//)),
    perAgent.id,
  ]);
});

test("blue/green: a third fleet comes up, and the others are pruned only when allowed to", async () => {
  const green = listener(7339);
  operator.commit(green);
  const impacts = await impactOf(async () => {
    await operator.run("reconcile", "--prune");
    await covered(cluster(), [green], agents);
    await operator.run("reconcile", "--prune");
  });
  expect(impacts).toEqual([untouched(agents), untouched(agents)]);

  const onGreen = await impactOn({ cluster: cluster(), fleets: [green], agents }, async () => {
    expect(
      await operator.run("reconcile", "--wait", "--prune", "--allow-restart", ...fleets.map(({ id }) => id)),
    ).toMatchObject({ code: 0 });
    await covered(cluster(), fleets, []);
  });
  expect(onGreen).toEqual([untouched(agents)]);
  expect(await appIds()).toEqual([green.id]);
});

async function appIds(): Promise<string[]> {
  const { apps } = await cluster().marathon.request<{ apps: { id: string }[] }>("GET", "/v2/apps");
  return apps.map(({ id }) => id).sort();
}
