import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { SECOND } from "../../src/common/units.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import type { Site } from "./support.js";

/** The peak resident memory, in MiB, of the built daemon making passes back to back. */
export async function daemonPeak({ mesosUrl, marathonUrl }: Site, app: AppDefinition): Promise<number> {
  const dir = mkdtempSync(join(tmpdir(), "shuffle-bench-"));
  mkdirSync(join(dir, "descriptors"));
  writeFileSync(join(dir, "descriptors/app.json"), JSON.stringify(app));
  const servers = ["--mesos", mesosUrl, "--marathon", marathonUrl, "--no-follow-leader"];
  const places = ["--descriptors", join(dir, "descriptors"), "--state", join(dir, "state")];
  const daemon = spawn(process.execPath, ["dist/cli/main.js", "run", "--interval", "10ms", ...servers, ...places], {
    stdio: "ignore",
  });
  try {
    await setTimeout(15 * SECOND);
    return Math.round(Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${daemon.pid}/status`, "utf8"))?.[1]) / 1024);
  } finally {
    daemon.kill();
    await once(daemon, "close");
    rmSync(dir, { recursive: true });
  }
}
