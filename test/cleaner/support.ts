import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, realpathSync, utimesSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { locateFile } from "../../src/cleaner/file-location.js";
import type { HostJvms, Jvm } from "../../src/cleaner/jvms.js";
import { type SweepEnvironment, type SweepRules, sweep } from "../../src/cleaner/sweep.js";
import { DAY, HOUR, SECOND } from "../../src/common/units.js";
import { scratchDir } from "../support/files.js";

export const OLD = 3 * DAY;
export const NO_JVMS: HostJvms = { jvms: [] };
export const JVMS_UNKNOWN: HostJvms = { unknownBecause: "in a container" };

export function createRoot(): string {
  return realpathSync(scratchDir());
}

export function createBlockDir(parent: string): string {
  const dir = join(parent, `blockmgr-${randomUUID()}`);
  mkdirSync(dir, { recursive: true });
  return dir;
}

/** Makes a path look written `age` ago, and last read `readAge` ago. */
export function setAge(path: string, age: number, readAge = age): string {
  const now = Date.now();
  utimesSync(path, (now - readAge) / SECOND, (now - age) / SECOND);
  return path;
}

export function createFile(path: string, age = OLD, size = 10): string {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, Buffer.alloc(size));
  return setAge(path, age);
}

/** Where an executor with these directories, one a root, would put the file. */
export function sparkPath(dirs: readonly string[], name: string): string {
  const { root, subDir } = locateFile(name, dirs.length);
  return `${dirs[root]}/${subDir}/${name}`;
}

export function createOutput(dirs: readonly string[], mapId: number, age = OLD, size = 10) {
  const file = (suffix: string) => createFile(sparkPath(dirs, `shuffle_0_${mapId}_0.${suffix}`), age, size);
  const [index, data, checksum] = [file("index"), file("data"), file("checksum.ADLER32")];
  return { index, data, checksum, all: [index, data, checksum] };
}

export function existing(paths: readonly string[]): string[] {
  return paths.filter((path) => existsSync(path));
}

/** Everything below `root`, links unfollowed. */
export function listRecursively(root: string): string[] {
  return readdirSync(root, { withFileTypes: true }).flatMap((entry) => {
    const path = join(root, entry.name);
    return [path, ...(entry.isDirectory() ? listRecursively(path) : [])];
  });
}

type Options = Partial<SweepRules> & Partial<SweepEnvironment> & { host?: HostJvms; later?: number };

/** Sweeps with a 12-hour limit, `later` from now, on a host whose processes cannot be seen unless `host` says so. */
export function runSweep(roots: readonly string[], { host = JVMS_UNKNOWN, later = 0, ...options }: Options = {}) {
  const clock = { now: () => Date.now() + later };
  return sweep({ roots, maxAge: 12 * HOUR, dryRun: false, ...options }, { clock, readJvms: () => host, ...options });
}

export function jvm(mainClass: string, overrides: Partial<Jvm> = {}): Jvm {
  return { pid: 100, uid: 0, startedAt: Date.now() - 30 * SECOND, args: ["java", "-cp", "x", mainClass], ...overrides };
}

export function driverJvm(overrides: Partial<Jvm> = {}): Jvm {
  return jvm("org.apache.spark.deploy.SparkSubmit", overrides);
}

/** With the recorded command line. */
export function executorJvm(appId: string, executorId: string, overrides: Partial<Jvm> = {}): Jvm {
  const { cmdline }: { cmdline: string[] } = JSON.parse(
    readFileSync("test/fixtures/spark/executor-process.json", "utf8"),
  );
  const args = cmdline
    .with(cmdline.indexOf("--app-id") + 1, appId)
    .with(cmdline.indexOf("--executor-id") + 1, executorId);
  return jvm("", { args, ...overrides });
}

type Recording = {
  owners: Record<string, { app: string; owner: string; ownerAlive: boolean; appAlive: boolean }>;
  entries: { path: string; type: "dir" | "file"; mtime: number; atime?: number }[];
};

/** A tree that real Spark left, with its times as they were. */
export function recordedTree(name: string) {
  const { owners, entries }: Recording = JSON.parse(readFileSync(`test/fixtures/spark/trees/${name}.json`, "utf8"));
  const root = createRoot();
  for (const { path, type } of entries) {
    if (type === "dir") mkdirSync(join(root, path), { recursive: true });
    else createFile(join(root, path));
  }
  for (const { path, mtime, atime = mtime } of entries) setAge(join(root, path), -mtime * SECOND, -atime * SECOND);
  const files = entries.filter(({ type }) => type === "file").map(({ path }) => join(root, path));
  return {
    root,
    files,
    blockFiles: files.filter((path) => basename(dirname(dirname(path))).startsWith("blockmgr-")),
    dirs: Object.entries(owners).map(([path, owner]) => ({ path: join(root, path), ...owner })),
  };
}
