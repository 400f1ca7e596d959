/** The real command on real mounts, in namespaces of the test's own. Skipped where a user may not make them. */

import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { describe, expect, inject, onTestFinished, test } from "vitest";
import { readJvms } from "../../src/cleaner/jvms.js";
import type { SweepReport } from "../../src/cleaner/report.js";
import { HOUR } from "../../src/common/units.js";
import { createBlockDir, createFile, createOutput, createRoot, existing, OLD, runSweep, setAge } from "./support.js";

const UNSHARE = ["--map-root-user", "--mount", "--pid", "--fork", "--mount-proc"];

/** Runs a script in which `clean` sweeps `$ROOT` and prints its report, and `$SEED` is a second directory. */
function inNamespace(script: string, env: { ROOT: string; SEED?: string }) {
  const clean = `clean() { "$NODE" "$MAIN" clean --root "$ROOT" --json "$@" | tr -d '\\n'; echo; }`;
  const { status, stdout, stderr } = spawnSync("unshare", [...UNSHARE, "sh", "-ec", `${clean}\n${script}`], {
    env: { PATH: process.env.PATH, NODE: process.execPath, MAIN: join(inject("buildDir"), "cli/main.js"), ...env },
    encoding: "utf8",
  });
  expect(status, stderr).toBe(0);
  return {
    reports: stdout
      .trim()
      .split("\n")
      .map((line): SweepReport => JSON.parse(line)),
    stderr,
  };
}

describe.skipIf(spawnSync("unshare", [...UNSHARE, "true"]).status !== 0)("on the real kernel", () => {
  test("under relatime, an output that is being read survives any --max-age, and is deleted once the reads stop", () => {
    const SEED = createRoot();
    createFile(`${SEED}/blockmgr-1/00/shuffle_0_0_0.data`);
    // Each read comes after the limit has passed since the one before, and the kernel alone would show only the first.
    const { reports } = inNamespace(
      `mount -t tmpfs -o relatime none "$ROOT"; cp -a "$SEED"/* "$ROOT"
      for sweep in 1 2 3; do cat "$ROOT"/*/*/* >/dev/null; clean --max-age 1ms; done
      clean --max-age 1ms`,
      { ROOT: createRoot(), SEED },
    );
    expect(reports.map(({ removed }) => removed.files)).toEqual([0, 0, 0, 1]);
  });

  test("under noatime, it warns that reads are not recorded", () => {
    const ROOT = createRoot();
    const { stderr } = inNamespace(`mount -t tmpfs -o noatime none "$ROOT"; clean --max-age 1h`, { ROOT });
    expect(stderr).toContain(`${ROOT} is mounted noatime, so reads are not recorded`);
  });

  test.skipIf("unknownBecause" in readJvms())(
    "it warns of a service that reads through a read-only mount",
    async () => {
      const root = createRoot();
      createBlockDir(root);
      const script = `mount --bind "$0" "$0"; mount -o remount,bind,ro "$0"; echo ready; read -r _`;
      const args = [
        "--map-root-user",
        "--mount",
        "sh",
        "-ec",
        script,
        root,
        "org.apache.spark.deploy.ExternalShuffleService",
      ];
      const service = spawn("unshare", args);
      onTestFinished(() => void service.kill());
      await once(service.stdout, "data");
      expect((await runSweep([root], { readJvms })).warnings).toContainEqual(
        expect.stringContaining(`${service.pid} reads ${root} through a read-only mount, so reads are not recorded`),
      );
    },
  );

  test("it looks for the right root on the disks that are mounted below a wrong one", () => {
    const ROOT = createRoot();
    const { reports } = inNamespace(
      `cd "$ROOT"; mkdir disk; mount -t tmpfs none disk; mkdir -p disk/spark/blockmgr-1; clean --max-age 1h`,
      { ROOT },
    );
    expect(reports[0]?.warnings).toEqual([expect.stringContaining(`${ROOT}/disk/spark does hold one`)]);
  });

  test("on a disk that has space but no inodes, it deletes just enough", () => {
    const SEED = createRoot();
    const dir = createBlockDir(SEED);
    // With the three directories, 93 of 100 inodes.
    for (let mapId = 0; mapId < 90; mapId++) createFile(`${dir}/00/shuffle_0_${mapId}_0.data`, 2 * HOUR, 0);
    const { reports, stderr } = inNamespace(
      `mount -t tmpfs -o size=32m,nr_inodes=100 none "$ROOT"; cp -a "$SEED"/* "$ROOT"
      clean --max-age 12h --min-free 20% --dry-run; clean --max-age 12h --min-free 20%
      clean --max-age 12h --min-free 8MiB`,
      { ROOT: createRoot(), SEED },
    );
    expect(reports.map(({ removed }) => removed.byReason.pressure.files)).toEqual([13, 13, 5]);
    expect(stderr).toContain("had 7 inodes free, below 20");
  });

  test("it crosses no mount, not even a bind mount of the same file system", () => {
    const [ROOT, SEED] = [createRoot(), createRoot()];
    const outside = createFile(`${SEED}/00/shuffle_0_0_0.data`);
    createFile(`${ROOT}/blockmgr-1/00/shuffle_0_0_0.data`);
    createFile(`${ROOT}/blockmgr-2/00/shuffle_0_0_0.data`);
    const { reports } = inNamespace(
      `mount --bind "$SEED" "$ROOT/blockmgr-1"; mount --bind "$SEED/00" "$ROOT/blockmgr-2/00"; clean --max-age 1h`,
      { ROOT, SEED },
    );
    expect(reports).toMatchObject([{ removed: { files: 0 }, errors: [] }]);
    expect(existing([outside])).toEqual([outside]);
  });

  test("in a PID namespace, it keeps directories and cached blocks and says why", () => {
    const ROOT = createRoot();
    const [empty, caching] = [createBlockDir(ROOT), createBlockDir(ROOT)];
    const kept = [createFile(`${caching}/00/rdd_0_0`), setAge(empty, OLD), setAge(caching, OLD)];
    const { reports } = inNamespace("clean --max-age 1h", { ROOT });
    expect(existing(kept)).toEqual(kept);
    expect(reports[0]?.held).toEqual([{ directories: 2, reason: expect.stringContaining("PID namespace") }]);
  });

  test("on a full disk, it deletes just enough, as a dry run predicts, and logs a warning", () => {
    const SEED = createRoot();
    const dirs = [createBlockDir(SEED)];
    // Nine outputs of 3 MiB leave 5 of 32 MiB free.
    for (let mapId = 0; mapId < 9; mapId++) createOutput(dirs, mapId, (2 + mapId) * HOUR, 2 ** 20);
    const { reports, stderr } = inNamespace(
      `mount -t tmpfs -o size=32m none "$ROOT"; cp -a "$SEED"/* "$ROOT"
      clean --max-age 12h --min-free 13MiB --dry-run; clean --max-age 12h --min-free 13MiB
      clean --max-age 12h --min-free 50%`,
      { ROOT: createRoot(), SEED },
    );
    expect(reports.map(({ removed }) => removed.byReason.pressure.files)).toEqual([9, 9, 3]);
    expect(stderr).toContain("had 5MiB free, below 13MiB");
  });
});
