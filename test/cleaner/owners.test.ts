import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { type Jvm, readJvms } from "../../src/cleaner/jvms.js";
import { possibleOwner } from "../../src/cleaner/owners.js";
import type { BlockDir, Executor } from "../../src/cleaner/tree.js";
import { DAY, HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { scratchDir } from "../support/files.js";
import {
  BLIND,
  blockDir,
  driverJvm,
  executorJvm,
  existing,
  jvm,
  listing,
  NO_JVMS,
  newRoot,
  OLD,
  plant,
  recordedTree,
  setAge,
  sweepOf,
} from "./support.js";

describe("a directory", () => {
  const BORN = 100 * DAY;
  const root = { path: "/local", device: 1, atime: "relatime", shared: false } as const;
  const dir: BlockDir = { root, path: "", name: "", uid: 1000, bornAt: BORN, bornExactly: true, grownAt: BORN };
  const since = (offset: number) => ({ startedAt: BORN + offset });
  const maker = { appId: "app", executorId: "7" };
  const SERVICE = "org.apache.spark.deploy.ExternalShuffleService";

  test.each<[string, boolean, Jvm, Executor?, Partial<BlockDir>?]>([
    ["a driver that started long before", true, driverJvm(since(-30 * DAY))],
    ["a driver that started later", false, driverJvm(since(HOUR))],
    ["a driver that a step of the clock makes look later", true, driverJvm(since(5 * MINUTE))],
    ["any older JVM, which may embed a driver", true, jvm("com.example.Notebook", since(-DAY))],
    ["an older JVM of its own user", true, driverJvm({ ...since(-DAY), uid: 1000 })],
    ["an older JVM of another user", false, driverJvm({ ...since(-DAY), uid: 1001 })],
    ["the shuffle service", false, jvm(SERVICE, since(-DAY))],
    ["a DataNode", false, jvm("org.apache.hadoop.hdfs.server.datanode.DataNode", since(-DAY))],
    [
      "a driver with the service's name among its arguments",
      true,
      jvm("", { ...since(-DAY), args: ["java", "Main", SERVICE] }),
    ],
    ["an executor that started just before", true, executorJvm("app", "1", since(-MINUTE))],
    ["an executor that had long been running", false, executorJvm("app", "1", since(-DAY))],
    [
      "that executor, when its birth is only bounded",
      true,
      executorJvm("app", "1", since(-DAY)),
      undefined,
      { bornExactly: false },
    ],
    ["its known maker, whatever the times say", true, executorJvm("app", "7", since(DAY)), maker],
    ["another executor than its known maker", false, executorJvm("app", "8", since(-MINUTE)), maker],
    ["its maker's namesake in another application", false, executorJvm("other", "7", since(-MINUTE)), maker],
    ["a driver, when an executor made it", false, driverJvm(since(-DAY)), maker],
    [
      "an executor that does not name itself",
      true,
      jvm("org.apache.spark.executor.MesosExecutorBackend", since(-DAY)),
      maker,
    ],
    ["nothing here, on a shared file system", true, jvm(SERVICE), undefined, { root: { ...root, shared: true } }],
  ])("may be owned by %s: %s", (_, owned, jvm, executor, changes) => {
    expect(possibleOwner({ ...dir, ...changes }, executor, { jvms: [jvm] }) !== undefined).toBe(owned);
  });
});

test.each([
  ["cannot be seen", BLIND, "in a container"],
  ["are alive", { jvms: [driverJvm()] }, "the JVM with process id 100 may own them"],
])("directories and cached blocks stay while their owners %s", async (_, host, reason) => {
  const { root, blockFiles } = recordedTree("live");
  const expected = listing(root).filter((path) => !basename(path).startsWith("shuffle_"));
  const report = await sweepOf([root], { host, later: 30 * DAY });
  expect(listing(root)).toEqual(expected);
  expect(existing(blockFiles).map((path) => basename(path))).toContainEqual(expect.stringMatching(/^rdd_/));
  expect(report.held).toEqual([{ directories: 3, reason }]);
});

test.each([
  ["its executor", { jvms: [executorJvm("app", "1")] }, true],
  ["a driver that runs tasks itself", { jvms: [driverJvm()] }, true],
  ["a JVM that cannot be seen", BLIND, true],
  ["nothing", NO_JVMS, false],
])("a task's old spills and partial outputs, where %s is alive", async (_, host, stay) => {
  const root = newRoot();
  const dir = blockDir(root);
  const prefixes = ["temp_local_", "temp_shuffle_", "shuffle_0_0_0.data.", "shuffle_0_0_0.index."];
  const files = prefixes.map((prefix) => plant(`${dir}/00/${prefix}${randomUUID()}`, 30 * DAY));
  await sweepOf([root], { host });
  expect(existing(files)).toEqual(stay ? files : []);
});

test.each(["killed", "stopped", "local-cluster-released"])(
  "the block directories of %s go once nothing can own them",
  async (name) => {
    const { root, dirs } = recordedTree(name);
    const expected = listing(root).filter((path) => !path.includes("blockmgr-"));
    const host = { jvms: [driverJvm({ startedAt: Date.now() + DAY })] };
    expect((await sweepOf([root], { host, later: OLD })).removed.directories).toBe(dirs.length);
    expect(listing(root)).toEqual(expected);
  },
);

test("a path that names its executor stays for that executor alone", async () => {
  const {
    root,
    dirs: [{ app = "", path: live = "" } = {}],
  } = recordedTree("owner-in-path");
  const [sibling, stranger] = [`${root}/${app}/1`, `${root}/${app}9`];
  blockDir(sibling);
  blockDir(`${stranger}/0`);
  await sweepOf([root], { host: { jvms: [executorJvm(app, "0"), driverJvm()] }, later: OLD });
  expect(existing([live, sibling, stranger])).toEqual([live]);
});

test("a dead owner's directory stays while it holds anything in use, or is new", async () => {
  const root = newRoot();
  const [serving, recent] = [blockDir(root), blockDir(root)];
  const cached = plant(`${serving}/00/rdd_1_1`, HOUR);
  setAge(serving, OLD);
  await sweepOf([root], { host: NO_JVMS });
  expect(existing([cached, recent])).toEqual([cached, recent]);
});

describe("the host's JVMs", () => {
  const stat = (name: string, { flags = 0, threads = 1, ticks = 0, state = "S" } = {}) =>
    `1 (${name}) ${state} 0 0 0 0 0 ${flags} 0 0 0 0 0 0 0 0 20 0 ${threads} 0 ${ticks} 0\n`;
  const HOST = { stat: "cpu 0\nbtime 1000\n", "2/stat": stat("kthreadd", { flags: 0x208040 }) };
  const running = (pid: number, stat: string, args: string, maps = "") => ({
    [`${pid}/stat`]: stat,
    [`${pid}/cmdline`]: args.replaceAll(" ", "\0"),
    [`${pid}/status`]: "Name:\tx\nUid:\t1\t2\t3\t4\n",
    [`${pid}/maps`]: maps,
  });

  test("are known by name, by Spark's classes or by their library", () => {
    const proc = scratchDir({
      ...HOST,
      ...running(10, stat("java", { ticks: 250 }), "java -jar app.jar"),
      ...running(11, stat("a) b (c"), "launcher org.apache.spark.deploy.SparkSubmit"),
      ...running(12, stat("jsvc", { threads: 30 }), "jsvc", "7f00 r-xp /usr/lib/jvm/lib/server/libjvm.so\n"),
      ...running(13, stat("node", { threads: 30 }), "node"),
      ...running(14, stat("java", { state: "Z" }), ""),
      "15/gone": "",
    });
    expect(readJvms(proc)).toMatchObject({
      jvms: [{ pid: 10, uid: 4, startedAt: 1_002_500 }, { pid: 11 }, { pid: 12 }],
    });
  });

  test.each([
    ["a PID namespace", { ...HOST, "2/stat": stat("kthreadd") }],
    ["hidepid", { stat: HOST.stat }],
    ["an unreadable process", { ...HOST, "10/stat/unreadable": "" }],
    ["an unknown boot time", { ...HOST, ...running(10, stat("java"), "java"), stat: "" }],
  ])("are unknown under %s", (_, files) => {
    expect(readJvms(scratchDir(files))).toHaveProperty("blind");
  });

  test.skipIf("blind" in readJvms())("include a real process, with its start", async () => {
    const child = spawn("cat", { argv0: "java" });
    onTestFinished(() => void child.kill());
    await once(child, "spawn");
    const host = readJvms();
    const found = "jvms" in host ? host.jvms.find(({ pid }) => pid === child.pid) : undefined;
    expect(existsSync(`/proc/${found?.pid}`)).toBe(true);
    expect(Math.abs((found?.startedAt ?? 0) - Date.now())).toBeLessThan(60 * SECOND);
  });
});
