import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import type { BlockDir, Executor } from "../../src/cleaner/block-dirs.js";
import { type Jvm, readJvms } from "../../src/cleaner/jvms.js";
import { describePossibleOwner } from "../../src/cleaner/owners.js";
import { DAY, HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { scratchDir } from "../support/files.js";
import {
  createBlockDir,
  createFile,
  createRoot,
  driverJvm,
  executorJvm,
  existing,
  JVMS_UNKNOWN,
  jvm,
  listRecursively,
  NO_JVMS,
  OLD,
  recordedTree,
  runSweep,
  setAge,
} from "./support.js";

describe("a directory", () => {
  const CREATED_AT = 100 * DAY;
  const root = { path: "/local", device: 1, atime: "relatime", shared: false } as const;
  const dir: BlockDir = {
    root,
    path: "",
    name: "",
    uid: 1000,
    createdAt: CREATED_AT,
    hasExactCreationTime: true,
    modifiedAt: CREATED_AT,
  };
  const since = (offset: number) => ({ startedAt: CREATED_AT + offset });
  const creator = { appId: "app", executorId: "7" };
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
      "that executor, when the creation time is only an upper bound",
      true,
      executorJvm("app", "1", since(-DAY)),
      undefined,
      { hasExactCreationTime: false },
    ],
    ["its known creator, whatever the times say", true, executorJvm("app", "7", since(DAY)), creator],
    ["another executor than its known creator", false, executorJvm("app", "8", since(-MINUTE)), creator],
    [
      "an executor with its creator's id in another application",
      false,
      executorJvm("other", "7", since(-MINUTE)),
      creator,
    ],
    ["a driver, when an executor made it", false, driverJvm(since(-DAY)), creator],
    [
      "an executor that does not name itself",
      true,
      jvm("org.apache.spark.executor.MesosExecutorBackend", since(-DAY)),
      creator,
    ],
    ["nothing here, on a shared file system", true, jvm(SERVICE), undefined, { root: { ...root, shared: true } }],
  ])("may be owned by %s: %s", (_, owned, jvm, executor, changes) => {
    expect(describePossibleOwner({ ...dir, ...changes }, executor, { jvms: [jvm] }) !== undefined).toBe(owned);
  });
});

test.each([
  ["cannot be seen", JVMS_UNKNOWN, "in a container"],
  ["are alive", { jvms: [driverJvm()] }, "the JVM with process id 100 may own them"],
])("directories and cached blocks stay while their owners %s", async (_, host, reason) => {
  const { root, blockFiles } = recordedTree("live");
  const expected = listRecursively(root).filter((path) => !basename(path).startsWith("shuffle_"));
  const report = await runSweep([root], { host, later: 30 * DAY });
  expect(listRecursively(root)).toEqual(expected);
  expect(existing(blockFiles).map((path) => basename(path))).toContainEqual(expect.stringMatching(/^rdd_/));
  expect(report.held).toEqual([{ directories: 3, reason }]);
});

test.each([
  ["its executor", { jvms: [executorJvm("app", "1")] }, true],
  ["a driver that runs tasks itself", { jvms: [driverJvm()] }, true],
  ["a JVM that cannot be seen", JVMS_UNKNOWN, true],
  ["nothing", NO_JVMS, false],
])("a task's old spills and partial outputs, where %s is alive", async (_, host, stay) => {
  const root = createRoot();
  const dir = createBlockDir(root);
  const prefixes = ["temp_local_", "temp_shuffle_", "shuffle_0_0_0.data.", "shuffle_0_0_0.index."];
  const files = prefixes.map((prefix) => createFile(`${dir}/00/${prefix}${randomUUID()}`, 30 * DAY));
  await runSweep([root], { host });
  expect(existing(files)).toEqual(stay ? files : []);
});

test.each(["killed", "stopped", "local-cluster-released"])(
  "the block directories of %s are deleted once nothing can own them",
  async (name) => {
    const { root, dirs } = recordedTree(name);
    const expected = listRecursively(root).filter((path) => !path.includes("blockmgr-"));
    const host = { jvms: [driverJvm({ startedAt: Date.now() + DAY })] };
    expect((await runSweep([root], { host, later: OLD })).removed.directories).toBe(dirs.length);
    expect(listRecursively(root)).toEqual(expected);
  },
);

test("a path that names its executor stays for that executor alone", async () => {
  const {
    root,
    dirs: [{ app = "", path: live = "" } = {}],
  } = recordedTree("owner-in-path");
  const [sibling, stranger] = [`${root}/${app}/1`, `${root}/${app}9`];
  createBlockDir(sibling);
  createBlockDir(`${stranger}/0`);
  await runSweep([root], { host: { jvms: [executorJvm(app, "0"), driverJvm()] }, later: OLD });
  expect(existing([live, sibling, stranger])).toEqual([live]);
});

test("a dead owner's directory stays while it holds anything in use, or is new", async () => {
  const root = createRoot();
  const [serving, recent] = [createBlockDir(root), createBlockDir(root)];
  const cached = createFile(`${serving}/00/rdd_1_1`, HOUR);
  setAge(serving, OLD);
  await runSweep([root], { host: NO_JVMS });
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

  test("are recognised by name, by Spark's classes or by their library", () => {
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
    expect(readJvms(scratchDir(files))).toHaveProperty("unknownBecause");
  });

  test.skipIf("unknownBecause" in readJvms())("include a real process, with its start", async () => {
    const child = spawn("cat", { argv0: "java" });
    onTestFinished(() => void child.kill());
    await once(child, "spawn");
    const host = readJvms();
    const found = "jvms" in host ? host.jvms.find(({ pid }) => pid === child.pid) : undefined;
    expect(existsSync(`/proc/${found?.pid}`)).toBe(true);
    expect(Math.abs((found?.startedAt ?? 0) - Date.now())).toBeLessThan(60 * SECOND);
  });
});
