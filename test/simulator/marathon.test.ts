/** What the replayed recordings leave out. */

import { describe, expect, test } from "vitest";
import { createSimulator } from "../../src/simulator/index.js";
import { fleet, host, MINUTE, PROFILES, put, runningFleet, SECOND, servingHosts } from "./cluster.js";

const MESOS_CHECK = { healthChecks: [{ protocol: "MESOS_TCP", intervalSeconds: 5, gracePeriodSeconds: 30 }] };
const ONE_AT_A_TIME = { upgradeStrategy: { minimumHealthCapacity: 0.75, maximumOverCapacity: 0 } };

const pinned = (number: number) =>
  fleet(1, { id: `/shuffle/${host(number)}`, constraints: [["hostname", "CLUSTER", host(number)]] });

describe.each(PROFILES)("Marathon %s", (profile) => {
  test("one failing host delays the relaunch on every other, until the delay is reset", () => {
    const sim = runningFleet({ backoffSeconds: 20, backoffFactor: 2, maxLaunchDelaySeconds: 3600 }, { profile });
    sim.workload.behave(host(2), "crash");
    sim.advance(6 * MINUTE);
    sim.marathon.send("DELETE", `/v2/apps/shuffle/tasks?host=${host(3)}`);
    sim.advance(MINUTE);
    expect(servingHosts(sim)).toEqual([1, 4].map(host));
    expect(sim.marathon.send("GET", "/v2/queue").body).toMatchObject({
      queue: [{ count: 2, delay: { overdue: false } }],
    });
    expect(sim.marathon.send("GET", "/v2/apps/shuffle").body).toMatchObject({
      app: { lastTaskFailure: { host: host(2), state: "TASK_FAILED", message: "Command exited with status 1" } },
    });

    expect(sim.marathon.send("DELETE", "/v2/queue/shuffle/delay").status).toBe(204);
    sim.advance(10 * SECOND);
    expect(servingHosts(sim)).toEqual([1, 3, 4].map(host));
  });

  test("a Mesos health check kills a hung task, and leaves no lastTaskFailure", () => {
    const sim = runningFleet(MESOS_CHECK, { profile });
    sim.workload.behave(host(2), "unhealthy");
    sim.advance(16 * SECOND);
    expect(sim.record.stops).toMatchObject([{ hostname: host(2), cause: "health-check", healthy: false }]);
    expect(sim.marathon.send("GET", "/v2/apps/shuffle").body).not.toHaveProperty("app.lastTaskFailure");

    sim.workload.heal(host(2));
    sim.advance(MINUTE);
    expect(servingHosts(sim)).toHaveLength(4);
  });

  test("a Marathon-level check kills a hung task, and says so", () => {
    const sim = runningFleet({ healthChecks: [{ protocol: "TCP", intervalSeconds: 5 }] }, { profile });
    sim.workload.behave(host(2), "unhealthy");
    sim.advance(16 * SECOND);
    expect(sim.record.stops).toMatchObject([{ hostname: host(2), cause: "health-check" }]);
    expect(sim.marathon.send("GET", "/v2/apps/shuffle").body).toHaveProperty(
      "app.lastTaskFailure.state",
      "TASK_KILLED",
    );
  });

  test("at 100 running deployments only a forced cancel gets through", () => {
    const sim = createSimulator({ profile });
    for (let number = 1; number <= 100; number++) expect(put(sim, pinned(number)).status).toBe(201);
    sim.advance(MINUTE);
    const [{ id }] = sim.marathon.send("GET", "/v2/deployments").body as [{ id: string }];

    expect(put(sim, pinned(101), "&force=true").status).toBe(403);
    expect(sim.marathon.send("DELETE", `/v2/apps${pinned(1).id}`).status).toBe(403);
    expect(sim.marathon.send("DELETE", `/v2/deployments/${id}`).status).toBe(403);
    expect(sim.marathon.send("DELETE", `/v2/deployments/${id}?force=true`).status).toBe(202);
    expect(put(sim, pinned(101)).status).toBe(201);
  });

  test("one unplaceable app of a bulk PUT locks all of them", () => {
    const sim = createSimulator({ profile, agents: 1 });
    sim.marathon.send("PUT", "/v2/apps", [pinned(1), pinned(2)]);
    sim.advance(MINUTE);
    expect(servingHosts(sim)).toEqual([host(1)]);
    expect(sim.marathon.locked()).toEqual([pinned(1).id, pinned(2).id]);
  });

  test.each(["/shuffle/Agent", "/shuffle/a_b", "/shuffle/a.", "/shuffle/tasks", "/shuffle", `${pinned(1).id}/below`])(
    "refuses the id %s beside a one-host app",
    (id) => {
      const sim = createSimulator({ profile });
      put(sim, pinned(1));
      expect(sim.marathon.send("POST", "/v2/apps", fleet(0, { id })).status).toBe(422);
    },
  );

  test.each([
    [["rack", "LIKE", "r1"], 2],
    [["rack", "LIKE", "r"], 0],
    [["rack", "UNLIKE", "r1"], 2],
    [["rack", "UNIQUE"], 2],
    [["rack", "MAX_PER", "2"], 3],
    [["rack", "CLUSTER", "r2"], 1],
    [["weight", "IS", "2.50"], 1],
    [["hostname", "CLUSTER", host(1).toUpperCase()], 0],
    [["@region", "IS", "elsewhere"], 1],
  ])("%j places %i tasks", (constraint, placed) => {
    const sim = createSimulator({ profile });
    sim.agents.add({ attributes: { rack: "r1", weight: 2.5 } });
    sim.agents.add({ attributes: { rack: "r1" } });
    sim.agents.add({ attributes: { rack: "r2" } });
    sim.agents.add();
    sim.agents.add({ attributes: { rack: "r3" }, region: "elsewhere" });
    put(sim, fleet(5, { constraints: [constraint] }));
    sim.advance(MINUTE);
    expect(sim.tasks()).toHaveLength(placed);
  });

  test("a launch on an agent that has just been cut off is lost, and repeated when the agent returns", () => {
    const sim = runningFleet({ unreachableStrategy: "disabled" }, { profile });
    sim.agents.partition(sim.agents.add());
    sim.marathon.send("PATCH", "/v2/apps/shuffle", { instances: 5 });
    sim.advance(2 * MINUTE);
    expect(sim.marathon.instances("/shuffle").at(-1)).toMatchObject({ hostname: host(5), condition: "Unreachable" });
    expect(sim.tasks()).toHaveLength(4);
    sim.agents.comeBack(host(5));
    sim.advance(MINUTE);
    expect(servingHosts(sim)).toHaveLength(5);
  });

  test("a master failover stops no task", () => {
    const sim = runningFleet(MESOS_CHECK, { profile, masters: 3 });
    sim.masters.failOver();
    sim.advance(30 * MINUTE);
    expect(sim.record.stops).toEqual([]);
    expect(sim.marathon.send("GET", "/v2/apps/shuffle").body).toHaveProperty("app.tasksHealthy", 4);
  });

  test("a task that fails while there is no leader is replaced by the next one", () => {
    const sim = runningFleet({}, { profile });
    sim.marathon.changeLeader({ downtime: MINUTE });
    sim.workload.crash(sim.tasks()[0]?.id ?? "");
    sim.advance(50 * SECOND);
    expect(servingHosts(sim)).toHaveLength(3);
    sim.advance(30 * SECOND);
    expect(servingHosts(sim)).toHaveLength(4);
  });
});

test("an update of the count alone drops resourceLimits, and so restarts every task", () => {
  const resourceLimits = { mem: 1024 };
  const sim = runningFleet({ resourceLimits, ...ONE_AT_A_TIME });
  sim.marathon.send("PATCH", "/v2/apps/shuffle", { instances: 4, resourceLimits });
  sim.advance(MINUTE);
  expect(sim.record.stops).toEqual([]);
  sim.marathon.send("PATCH", "/v2/apps/shuffle", { instances: 4 });
  sim.advance(MINUTE);
  expect(sim.record.stops.map((stop) => stop.cause)).toEqual(["roll", "roll", "roll", "roll"]);
});

test("a task replaced before a change of leader has no health results after it", () => {
  const sim = runningFleet({ ...MESOS_CHECK, ...ONE_AT_A_TIME });
  sim.marathon.send("PATCH", "/v2/apps/shuffle", { env: { REVISION: "2" } });
  while (sim.record.stops.length < 2) sim.advance(SECOND);
  sim.marathon.changeLeader();
  sim.advance(10 * MINUTE);
  expect(sim.marathon.send("GET", "/v2/apps/shuffle").body).toMatchObject({
    app: { deployments: [], tasksRunning: 4, tasksHealthy: 3 },
  });
});

test("a task on a cut-off agent stops when the agent returns, on the order given before", () => {
  const sim = runningFleet({ unreachableStrategy: "disabled" });
  sim.agents.partition(host(1));
  sim.advance(2 * MINUTE);
  const orderedAt = sim.clock.now();
  sim.marathon.send("PATCH", "/v2/apps/shuffle", { instances: 3 });
  sim.advance(10 * MINUTE);
  expect(servingHosts(sim)).toHaveLength(4);

  sim.agents.comeBack(host(1));
  sim.advance(SECOND);
  expect(sim.record.stops).toMatchObject([
    { hostname: host(1), healthy: true, cause: "scale-down", orderedAt, write: { method: "PATCH" } },
  ]);
});

test("a thousand one-host apps each get their own host", () => {
  const sim = createSimulator({ profile: "1.11", agents: 1000 });
  for (let number = 1; number <= 1000; number++) {
    put(sim, pinned(number));
    if (number % 50 === 0) sim.advance(10 * SECOND);
  }
  expect(sim.tasks().filter(({ appId, hostname }) => appId === `/shuffle/${hostname}`)).toHaveLength(1000);
  expect(sim.marathon.locked()).toEqual([]);
});

test("the same seed gives the same history, and another seed another", () => {
  const history = (seed: number) => {
    const sim = runningFleet(ONE_AT_A_TIME, { seed });
    sim.marathon.send("POST", "/v2/apps/shuffle/restart");
    sim.advance(MINUTE);
    return sim.record.stops;
  };
  expect(history(7)).toEqual(history(7));
  expect(history(7)).not.toEqual(history(8));
});
