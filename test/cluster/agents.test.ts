/** One daemon keeps a fleet of each layout, side by side, while agents and servers come and go. */

import { beforeAll, expect, test } from "vitest";
import { inLayout } from "../support/apps.js";
import type { Agent } from "./support/agent.js";
import { sharedCluster } from "./support/cluster.js";
import type { Process } from "./support/host.js";
import { listener } from "./support/listener.js";
import { Operator } from "./support/operator.js";
import { covered, impactOn, settled, untouched } from "./support/scenario.js";
import { until } from "./support/wait.js";

const fleets = [listener(7337), inLayout(listener(7338), "per-agent")];
const cluster = sharedCluster();
const agents = (...numbers: number[]) => numbers.map((number) => cluster().agent(number));
const tasks = () => Promise.all(fleets.map(({ id }) => cluster().mesos.running(id)));

let operator: Operator;
let daemon: Process;
beforeAll(() => {
  operator = new Operator(cluster(), { grace: "20s" });
  operator.commit(...fleets);
});

/** Runs `event`, which gives the agents that must end up covered besides the `bystanders`. */
async function scenario(bystanders: Agent[], event: () => Promise<Agent[]>): Promise<void> {
  const impacts = await impactOn({ cluster: cluster(), fleets, agents: bystanders }, async () => {
    await covered(cluster(), fleets, [...bystanders, ...(await event())]);
    await settled(operator);
  });
  expect(impacts).toEqual(fleets.map(() => untouched(bystanders)));
}

function unreachable({ hostname }: Agent) {
  return until(`${hostname} is unreachable`, async () =>
    (await cluster().mesos.agents()).every((agent) => agent.hostname !== hostname),
  );
}

function forgotten({ hostname }: Agent) {
  return until(`Marathon has no task on ${hostname}`, async () => {
    const { tasks } = await cluster().marathon.request<{ tasks: { host: string }[] }>("GET", "/v2/tasks");
    return tasks.every(({ host }) => host !== hostname);
  });
}

test("creates the fleets, and then has nothing to do", async () => {
  expect(await operator.run("reconcile", "--wait")).toMatchObject({ code: 0, stderr: "" });
  await covered(cluster(), fleets, agents(1, 2, 3, 4));
  expect(JSON.parse((await operator.run("reconcile", "--json")).stdout)).toMatchObject({ converged: true, writes: [] });
  daemon = operator.start("run");
});

test("an agent joins", () => scenario(agents(1, 2, 3, 4), async () => [await cluster().addAgent()]));

test("an agent crashes", () =>
  scenario(agents(1, 3, 4, 5), async () => {
    const agent = cluster().agent(2);
    await agent.crash();
    await forgotten(agent);
    return [];
  }));

test("the crashed agent returns under a new id, after its task was retired", () =>
  scenario(agents(1, 3, 4, 5), async () => {
    const agent = cluster().agent(2);
    agent.forget();
    await agent.start();
    return [agent];
  }));

test("an agent returns under a new id while its old task still counts", () =>
  scenario(agents(1, 2, 4, 5), async () => {
    const agent = cluster().agent(3);
    const formerId = agent.id;
    await agent.crash();
    await unreachable(agent);
    agent.forget();
    await agent.start();
    expect(agent.id).not.toBe(formerId);
    return [agent];
  }));

test("an agent is back under a new id before the master misses it", () =>
  scenario(agents(1, 2, 3, 4), async () => {
    const agent = cluster().agent(5);
    await agent.crash();
    agent.forget();
    await agent.start();
    return [agent];
  }));

test("an agent whose process restarts keeps its task", () =>
  scenario(agents(1, 2, 3, 4, 5), async () => {
    await cluster().agent(2).kill();
    await cluster().agent(2).start();
    return [];
  }));

test("an agent that is cut off and returns within the grace period keeps its task", () =>
  scenario(agents(1, 2, 3, 4, 5), async () => {
    const agent = cluster().agent(1);
    await agent.cutOff();
    await unreachable(agent);
    await agent.reconnect();
    return [];
  }));

test("an agent is cut off past the grace period, and returns", () =>
  scenario(agents(1, 2, 3, 5), async () => {
    const agent = cluster().agent(4);
    const retired = (await tasks()).map((ids) => ids[agent.hostname]);
    await agent.cutOff();
    await forgotten(agent);
    await agent.reconnect();
    await until("its retired tasks are replaced", async () =>
      (await tasks()).every(({ [agent.hostname]: id }) => id && !retired.includes(id)),
    );
    return [agent];
  }));

test("an agent shuts down", () =>
  scenario(agents(1, 2, 3, 4), async () => {
    await cluster().agent(5).shutDown();
    return [];
  }));

test("an agent is drained", () =>
  scenario(agents(1, 2, 3), async () => {
    await cluster().agent(4).order("DRAIN_AGENT");
    return [];
  }));

test("the drained agent is reactivated", () =>
  scenario(agents(1, 2, 3), async () => {
    await cluster().agent(4).order("REACTIVATE_AGENT");
    return agents(4);
  }));

test("an agent is marked gone", () =>
  scenario(agents(2, 3, 4), async () => {
    await cluster().agent(1).order("MARK_AGENT_GONE");
    return [];
  }));

test("the master restarts", () =>
  scenario(agents(2, 3, 4), async () => {
    await cluster().master.restart();
    // Marathon exits when it loses the master, and counts on being started again.
    await cluster().marathon.ended();
    await cluster().marathon.start();
    return [await cluster().addAgent()];
  }));

test("Marathon restarts", () =>
  scenario(agents(2, 3, 4, 6), async () => {
    await cluster().marathon.restart("SIGTERM");
    return [await cluster().addAgent()];
  }));

test("the daemon ends cleanly on SIGTERM", async () => {
  const before = await tasks();
  expect(await daemon.stop("SIGTERM")).toMatchObject({ code: 0 });
  expect(await tasks()).toEqual(before);
});
