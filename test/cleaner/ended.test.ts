import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { ApplicationTracker } from "../../src/cleaner/applications.js";
import { findMasterAddress, LocalAgent } from "../../src/cleaner/local-agent.js";
import { MINUTE } from "../../src/common/units.js";
import { MesosClient } from "../../src/mesos/client.js";
import { fetchLocalDirs } from "../../src/spark/local-dirs.js";
import { dirsFrame, recorded, replyTo, serve as serveSpark } from "../spark/support.js";
import { runCli } from "../support/cli.js";
import { httpTo, reply, serve } from "../support/http-server.js";
import {
  createBlockDir,
  createFile,
  createOutput,
  createRoot,
  executorJvm,
  existing,
  listRecursively,
  recordedTree,
  runSweep,
} from "./support.js";

const fixture = (path: string) => JSON.parse(readFileSync(`test/fixtures/${path}.json`, "utf8"));
const APP = "c91fe06e-496f-4264-90c2-fa2d798efe7f-0001";
const ENDED = fixture("spark/mesos/stopped.frameworks");

function agentState(past: Record<string, string[]>, running: string[] = []) {
  const frameworks = Object.entries(past).map(([id, ids]) => ({
    id,
    executors: running.includes(id) ? [{ id: "99" }] : [],
    completed_executors: ids.map((id) => ({ id })),
  }));
  return { frameworks: [], completed_frameworks: frameworks };
}

/** An agent, a master and a shuffle service. `world` can be changed between sweeps; a number is an HTTP status. */
async function cluster(world: { agent: unknown; master: unknown; dirs: Record<string, string[]>; spark2?: boolean }) {
  const answering = (who: "agent" | "master") =>
    serve((_, response) =>
      typeof world[who] === "number" ? reply(response, world[who]) : reply(response, 200, world[who]),
    );
  const [agent, master] = [await answering("agent"), await answering("master")];
  const lookUps: Buffer[] = [];
  const service = await serveSpark((socket, request) => {
    lookUps.push(request);
    const frame = world.spark2 ? recorded("probe", "2.4").reply : dirsFrame(new Map(Object.entries(world.dirs)));
    socket.write(replyTo(request, frame));
  });
  const [agentHttp, mesos] = [httpTo([agent]), new MesosClient(httpTo([master], { retry: { retries: 0, delay: 0 } }))];
  const applications = new ApplicationTracker({
    localFrameworks: () => new LocalAgent(agentHttp).frameworks(),
    services: [(appId, ids) => fetchLocalDirs(service, appId, ids, MINUTE)],
    frameworkEnded: (id) => mesos.frameworkEnded(id),
  });
  const flags = ["--mesos", master.url, "--agent", agent.url, "--service", String(service.port)];
  return { world, applications, master, lookUps, flags };
}

async function stoppedApp() {
  const tree = recordedTree("stopped");
  const dirs = Object.fromEntries(tree.dirs.map(({ owner, path }) => [owner.replace("executor ", ""), [path]]));
  return { ...tree, ...(await cluster({ agent: agentState({ [APP]: Object.keys(dirs) }), master: ENDED, dirs })) };
}

test("a sweep that is stopped does not wait for a frozen shuffle service", async () => {
  const stop = new AbortController();
  const frozen = await serveSpark(() => stop.abort());
  const applications = new ApplicationTracker({
    localFrameworks: async () => [{ id: APP, hasRunningExecutors: false, completedExecutorIds: ["0"] }],
    services: [(appId, ids, signal) => fetchLocalDirs(frozen, appId, ids, 10 * MINUTE, signal)],
    frameworkEnded: async () => true,
  });
  const { root } = recordedTree("stopped");
  await expect(runSweep([root], { applications, signal: stop.signal })).rejects.toThrow("aborted");
});

test("an ended application's directories are deleted at once, and no others", async () => {
  const { root, flags, dirs, blockFiles } = await stoppedApp();
  createOutput([createBlockDir(root)], 0, MINUTE);
  const expected = listRecursively(root).filter((path) => !dirs.some((dir) => path.startsWith(dir.path)));
  const { code, stdout } = await runCli(["clean", "--root", root, "--max-age", "12h", "--json", ...flags]);
  expect(listRecursively(root)).toEqual(expected);
  expect(code).toBe(0);
  expect(JSON.parse(stdout).removed).toMatchObject({
    directories: 3,
    byReason: { ended: { files: blockFiles.length } },
  });
});

test("a live framework that its agent lists as completed keeps its files", async () => {
  const root = createRoot();
  const dir = createBlockDir(root);
  const { all } = createOutput([dir], 0, MINUTE);
  const { applications, master } = await cluster({
    agent: fixture("mesos/cluster-agent-7-state"),
    master: fixture("mesos/cluster-tasks-frameworks"),
    dirs: { "shuffle.agent-7.finishes": [dir] },
  });
  await runSweep([root], { applications });
  expect(master.requests).toHaveLength(1);
  expect(existing(all)).toEqual(all);
});

describe("files stay until they are stale if it is not certain that their application has ended", () => {
  test.each([
    ["a master that does not know it", { master: { frameworks: [], completed_frameworks: [] } }, 0],
    ["a master that lists it as alive", { master: fixture("spark/mesos/released.frameworks") }, 0],
    ["a master with no leader", { master: 503 }, 1],
    ["a master's garbled answer", { master: "{" }, 1],
    ["an agent that refuses", { agent: 401 }, 1],
    ["an agent that still runs one of its executors", { agent: agentState({ [APP]: ["0", "1"] }, [APP]) }, 0],
    ["a Spark 2 service", { spark2: true }, 1],
  ])("%s", async (_, change, warnings) => {
    const { root, world, applications } = await stoppedApp();
    const before = listRecursively(root);
    const stale = createOutput([createBlockDir(root)], 0);
    Object.assign(world, change);
    const report = await runSweep([root], { applications });
    expect(existing([...before, ...stale.all])).toEqual(before);
    expect(report.warnings).toHaveLength(warnings);
  });

  test("an executor process that has outlived its framework", async () => {
    const { root, applications } = await stoppedApp();
    const before = listRecursively(root);
    await runSweep([root], { applications, host: { jvms: [executorJvm(APP, "1")] } });
    expect(listRecursively(root)).toEqual(before);
  });
});

test("what the service names is deleted only inside the roots, and only Spark's files", async () => {
  const { root, world, applications, dirs } = await stoppedApp();
  const outside = createBlockDir(createRoot());
  const kept = [
    ...createOutput([outside], 0).all,
    createFile(`${dirs[0]?.path}/00/notes.txt`),
    createFile(`${root}/db/00/rdd_1_1`),
  ];
  world.dirs["0"]?.push(outside, root, `${root}/db`);
  expect((await runSweep([root], { applications })).removed.directories).toBe(2);
  expect(existing(kept)).toEqual(kept);
});

test("it remembers directories after the agent has forgotten their executors, and asks the service once", async () => {
  const { root, world, applications, dirs, lookUps } = await stoppedApp();
  world.master = fixture("spark/mesos/released.frameworks");
  await runSweep([root], { applications });
  await runSweep([root], { applications });
  Object.assign(world, { agent: agentState({}), master: ENDED });
  await runSweep([root], { applications });
  expect(existing(dirs.map(({ path }) => path))).toEqual([]);
  expect(lookUps).toHaveLength(1);
});

describe("--mesos agent", () => {
  test.each([
    ["zk://zk-1:2181,zk-2/mesos", "zk://zk-1:2181,zk-2/mesos"],
    ["zk://mesos:p@ss/word@zk-1:2181/prod/mesos\n", "zk://zk-1:2181/prod/mesos"],
    ["master-1:5555", "master-1:5555"],
    ["master@192.0.2.1:5050", "192.0.2.1:5050"],
    ["file:///etc/mesos/zk", "leader:5050"],
    [undefined, "leader:5050"],
  ])("follows an agent whose --master is %j to %s", (master, address) => {
    expect(findMasterAddress({ flags: { master }, master_hostname: "leader" })).toBe(address);
  });

  test("deletes an ended application's directories, and says so when the agent names no master", async () => {
    const { root, world, flags, master } = await stoppedApp();
    const args = ["clean", "--root", root, "--max-age", "12h", "--json", ...flags, "--mesos", "agent"];
    expect(JSON.parse((await runCli(args)).stdout)).toMatchObject({
      removed: { directories: 0 },
      warnings: [expect.stringContaining("has not named its master")],
    });
    Object.assign(world, { agent: Object.assign({ flags: { master: new URL(master.url).host } }, world.agent) });
    expect(JSON.parse((await runCli(args)).stdout)).toMatchObject({ removed: { directories: 3 }, warnings: [] });
  });
});

describe("the master", () => {
  test("is not asked about frameworks with no files here, or about Marathon", async () => {
    const root = createRoot();
    createBlockDir(root);
    const agent = agentState({ [APP]: ["0"], marathon: ["shuffle-service.1"] }, ["marathon"]);
    const { applications, master, lookUps } = await cluster({ agent, master: ENDED, dirs: {} });
    await runSweep([root], { applications });
    expect(master.requests).toEqual([]);
    expect(lookUps).toHaveLength(1);
  });

  test("gets at most 50 filtered requests in a sweep, in rotation, and only one if it fails", async () => {
    const root = createRoot();
    const apps = [APP, ...Array.from({ length: 69 }, () => `${randomUUID()}-0001`)];
    for (const app of apps) createBlockDir(`${root}/${app}/0`);
    const { applications, master, world } = await cluster({ agent: agentState({}), master: 503, dirs: {} });
    await runSweep([root], { applications });
    expect(master.requests).toHaveLength(1);

    world.master = ENDED;
    await runSweep([root], { applications });
    expect(master.requests).toHaveLength(51);
    await runSweep([root], { applications });
    const paths = apps.map((app) => `/master/frameworks?framework_id=${app}`);
    expect(new Set(master.requests.map(({ path }) => path))).toEqual(new Set(paths));
    expect(apps.filter((app) => existing([`${root}/${app}`]).length === 0)).toEqual([APP]);
  });
});
