/** The built command, on one descriptor and a state of its own in `dir`. */

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import { SECOND } from "../../src/common/units.js";
import type { FrozenCluster } from "./frozen-cluster.js";

export const runNode = (args: readonly string[]) => promisify(execFile)(process.execPath, args);

export function commandLine(command: string, { mesosUrl, marathonUrl, app }: FrozenCluster, dir: string): string[] {
  const descriptors = join(dir, "descriptors");
  mkdirSync(descriptors, { recursive: true });
  writeFileSync(join(descriptors, "app.json"), JSON.stringify(app));
  const servers = ["--mesos", mesosUrl, "--marathon", marathonUrl];
  return ["dist/cli/main.js", command, ...servers, "--descriptors", descriptors, "--state", join(dir, "command")];
}

/** The peak resident memory, in MiB, of the daemon making passes back to back. */
export async function daemonPeakMemory(cluster: FrozenCluster, dir: string): Promise<number> {
  const args = [...commandLine("run", cluster, dir), "--interval", "10ms", "--no-follow-leader"];
  const daemon = spawn(process.execPath, args, { stdio: "ignore" });
  try {
    await setTimeout(15 * SECOND);
    return Math.round(Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${daemon.pid}/status`, "utf8"))?.[1]) / 1024);
  } finally {
    daemon.kill();
    await once(daemon, "close");
  }
}
