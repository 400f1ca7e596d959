/** Storing a definition with no restart, and replacing named tasks. Each outcome was seen on the real servers. */

import { describe, expect, test } from "vitest";
import type { Simulator, SimulatorOptions } from "../../src/simulator/index.js";
import { fleet, MINUTE, PROFILES, put, runningFleet, SECOND } from "./cluster.js";

const start = (options: Partial<SimulatorOptions>, fields = {}) =>
  runningFleet({ env: { RELEASE: "A" }, ...fields }, options);

/** Under this count and strategy, a roll over fewer tasks has nothing to stop at first. Gives its id. */
function store(sim: Simulator, release: string, instances: number, fields = {}): string {
  const upgradeStrategy = { minimumHealthCapacity: (instances - 1.5) / instances, maximumOverCapacity: 0 };
  const { body } = put(sim, fleet(instances, { env: { RELEASE: release }, upgradeStrategy, ...fields }));
  return (body as { deploymentId: string }).deploymentId;
}

const cancel = (sim: Simulator, id: string) => sim.marathon.send("DELETE", `/v2/deployments/${id}?force=true`);

function killFirst(sim: Simulator, query = ""): void {
  sim.marathon.send("POST", `/v2/tasks/delete${query}`, { ids: [sim.tasks()[0]?.id] });
  sim.advance(30 * SECOND);
}

const releases = (sim: Simulator) =>
  sim
    .tasks()
    .map(({ app }) => app.env?.RELEASE)
    .sort()
    .join("");

describe.each(PROFILES)("Marathon %s", (profile) => {
  test("a roll that is not cancelled stops nothing while no host is vacant", () => {
    const sim = start({ profile });
    store(sim, "B", 5);
    sim.advance(10 * MINUTE);
    expect(sim.record.stops).toEqual([]);
  });

  test("with a vacant host, it goes on to replace every task", () => {
    const sim = start({ profile });
    sim.agents.add();
    store(sim, "B", 5);
    sim.advance(2 * MINUTE);
    expect(releases(sim)).toBe("BBBBB");
  });

  test("with no port, it does so too", () => {
    const noPort = { portDefinitions: [], requirePorts: false };
    const sim = start({ profile }, noPort);
    store(sim, "B", 5, noPort);
    sim.advance(2 * MINUTE);
    expect(releases(sim)).toBe("BBBB");
  });

  test("a cancel that comes before the roll's first move leaves nothing queued until a scale check", () => {
    const sim = start({ profile, timings: { deploymentStart: 200 } });
    sim.agents.add();
    cancel(sim, store(sim, "B", 5));
    sim.advance(MINUTE);
    expect(sim.marathon.pending("/shuffle")).toBe(0);
    expect(releases(sim)).toBe("AAAA");
    sim.advance(5 * MINUTE);
    expect(releases(sim)).toBe("AAAAB");
  });
});

test("on 1.7 a cancel empties the queue, the count can then be lowered, and a killed task comes back new", () => {
  const sim = start({ profile: "1.7" });
  cancel(sim, store(sim, "B", 6));
  expect(sim.marathon.pending("/shuffle")).toBe(0);
  sim.marathon.send("PATCH", "/v2/apps/shuffle", { instances: 4 });
  sim.advance(10 * MINUTE);
  expect(sim.record.stops).toEqual([]);
  killFirst(sim);
  expect(releases(sim)).toBe("AAAB");
});

test("on 1.11 an instance that was pending before the change still starts with its old definition", () => {
  const sim = start({ profile: "1.11" });
  cancel(sim, store(sim, "B", 5));
  cancel(sim, store(sim, "C", 6));
  killFirst(sim, "?scale=true");
  killFirst(sim, "?scale=true");
  expect(releases(sim)).toBe("AABC");
});

test("on 1.11 a new leader gives the latest definition to an instance whose version it has dropped", () => {
  const sim = start({ profile: "1.11" });
  const listedVersions = () => {
    const { tasks } = sim.marathon.send("GET", "/v2/apps/shuffle/tasks").body as { tasks: { version: string }[] };
    return tasks.map(({ version }) => version);
  };
  const before = listedVersions();
  cancel(sim, store(sim, "B", 5));
  for (let instances = 6; instances < 66; instances++) {
    sim.marathon.send("PATCH", "/v2/apps/shuffle?force=true", { instances });
  }
  expect(sim.marathon.send("GET", `/v2/apps/shuffle/versions/${before[0]}`).status).toBe(404);
  const outdated = () => sim.marathon.instances("/shuffle").filter((instance) => instance.outdated);
  expect(outdated()).toHaveLength(4);

  sim.marathon.changeLeader();
  sim.advance(MINUTE);
  expect(outdated()).toEqual([]);
  expect(listedVersions()).toEqual(before);
  expect(sim.record.stops).toEqual([]);
});
