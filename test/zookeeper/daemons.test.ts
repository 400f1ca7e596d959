import { afterAll, beforeAll, expect, test } from "vitest";
import { SECOND } from "../../src/common/units.js";
import { adminRouter } from "../support/admin-router.js";
import { runCli, startCli } from "../support/cli.js";
import { liveCluster, logOf, until } from "../support/command-cluster.js";
import { host } from "../support/rig.js";
import { startZooKeeper, type ZooKeeper } from "../support/zookeeper.js";

let zookeeper: ZooKeeper;
beforeAll(async () => {
  zookeeper = await startZooKeeper({ maxSessionTimeout: 4 * SECOND });
});
afterAll(() => zookeeper.close());

async function twoMasters(timeout: string) {
  const cluster = await liveCluster({ marathons: 2, agents: 5 });
  const { sim, descriptors } = cluster;
  const state = zookeeper.freshUrl();
  const env = { SHUFFLE_OPERATOR_BLACKLIST_TIMEOUT: timeout, SHUFFLE_OPERATOR_BLACKLIST_QUARANTINE: "true" };
  const common = [
    "run",
    "--interval",
    "500ms",
    "--mesos",
    sim.mesosUrl,
    "--descriptors",
    descriptors,
    "--state",
    state,
  ];
  const [first, second] = sim.marathonUrls.map((url) => startCli([...common, "--marathon", url], { env }));
  if (!first || !second) throw new Error("two daemons were asked for");
  await until(() => logOf(first).includes("converged"));
  const blacklist = async () =>
    JSON.parse((await runCli(["blacklist", "list", "--json", "--state", state])).stdout).blacklist;
  return { ...cluster, first, second, blacklist };
}

test("an entry outlives its daemon's kill -9, expires once and on time, and no other task is touched", async () => {
  const { sim, served, first, second, blacklist } = await twoMasters("25s");
  const others = () =>
    sim
      .tasks()
      .flatMap(({ id, hostname }) => (hostname === host(2) ? [] : id))
      .sort();
  const before = others();
  sim.workload.behave(host(2), "crash");
  await until(() => logOf(first).some((line) => line.startsWith("quarantine:")));
  const [entry] = await blacklist();
  expect(entry).toMatchObject({ hostname: host(2), reason: expect.stringContaining("2 failures") });

  first.child.kill("SIGKILL");
  sim.marathon.changeLeader();
  await until(() => logOf(second).includes("taking over") && sim.tasks().length === 4);
  sim.workload.heal();
  await until(() => served().length === 5);

  const calls = sim.record.writes.filter(({ server }) => server === "mesos");
  expect(calls.map(({ body }) => JSON.parse(body).type)).toEqual(["DEACTIVATE_AGENT", "REACTIVATE_AGENT"]);
  // The simulated clock trails the real one by a tick or two.
  expect(calls[1]?.at).toBeGreaterThan(entry.until - SECOND);
  expect(logOf(second).filter((line) => line === "off the blacklist")).toHaveLength(1);
  expect([others(), await blacklist()]).toEqual([before, []]);
});

test("while ZooKeeper is down nothing is written, and its restart loses nothing", async () => {
  const { sim, served, first, blacklist } = await twoMasters("1h");
  sim.workload.behave(host(2), "crash");
  // The fleet can also look converged between the two crashes.
  await until(() => /^quarantine:.*^converged$/ms.test(logOf(first).join("\n")));
  const before = await blacklist();

  await zookeeper.stop();
  sim.record.clear();
  sim.agents.add();
  await until(() => logOf(first).some((line) => line.includes("ZooKeeper")));
  expect(sim.record.writes).toEqual([]);
  await zookeeper.start();
  await until(() => served().includes(host(6)));
  expect([before.length, await blacklist()]).toEqual([1, before]);
});

test.each(["SIGTERM", "SIGKILL"] as const)(
  "behind a proxy one daemon leads, and the other after its %s",
  async (signal) => {
    const { sim, args, served } = await liveCluster();
    const shared = [...args, "--marathon", await adminRouter(sim), "--state", zookeeper.freshUrl()];
    const start = () => startCli(["run", "--interval", "100ms", ...shared]);
    const first = start();
    await until(() => logOf(first).includes("converged"));
    const second = start();
    await until(() => logOf(second).length > 1);
    sim.agents.add();
    expect((await runCli(["reconcile", "--wait", ...shared])).code).toBe(0);
    expect(logOf(second)).toEqual(["started", expect.stringContaining("standing by")]);

    first.child.kill(signal);
    await until(() => logOf(second).includes("taking over"));
    sim.agents.add();
    await until(() => served().length === 5);
  },
);
