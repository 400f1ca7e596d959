/** Commits some slips to a running site, and judges by the processes that are really alive. */

import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join, posix } from "node:path";
import { expect } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import { belongsTo } from "../../src/fleet/layouts/per-agent/pinning.js";
import type { Simulator } from "../../src/simulator/index.js";
import { scratchDir } from "../support/files.js";
import { passTime, runCommand } from "./command.js";
import {
  addAgent,
  CONFIG,
  checkOut,
  type Files,
  FLEETS,
  goodFiles,
  PLAIN_APPS,
  type Site,
  startCluster,
} from "./site.js";
import { isWithin, type Slip, withSlip } from "./slips.js";

export type Story = { readonly site: Site; readonly command: "reconcile" | "sync"; readonly slips: readonly Slip[] };

/**
 * The apps that a slip orders deleted, since nothing tells it from a removal that was meant. All of these must hold:
 * - The app's file is gone. One that is renamed, moved within the repository or emptied is still there.
 * - The app is no fleet. A fleet's removal also takes `--allow-restart`.
 * - The source still has other descriptors.
 * - The removal is a commit, or else the file's directory still has descriptors. A bare one may be a missing mount.
 */
function orderedDeletions(slip: Slip, site: Site): string[] {
  if (slip.kind !== "remove") return [];
  const left = Object.keys(withSlip(goodFiles(site), slip));
  return PLAIN_APPS.filter(({ file }) => {
    const witness = site.source === "git" ? "ops" : posix.dirname(file);
    return isWithin(file, slip.file) && left.some((name) => isWithin(name, witness));
  }).map(({ id }) => id);
}

export async function play(story: Story): Promise<void> {
  const sim = await startCluster(story.site);
  const transcript = [JSON.stringify(story)];
  try {
    await playOn(sim, story, transcript);
  } catch (cause) {
    throw new Error(`${cause}\n${transcript.join("\n")}`, { cause });
  } finally {
    await sim.close();
  }
}

async function playOn(sim: Simulator, { site, command, slips }: Story, transcript: string[]): Promise<void> {
  const { dir, env, commit } = repositoryFor(site);
  const good = goodFiles(site);
  const ordered = slips.flatMap((slip) => orderedDeletions(slip, site));
  const firstHosts = hostsOf(sim);
  let expected = PLAIN_APPS;
  let eachSecond = () => {};

  async function run(...args: string[]): Promise<number | null> {
    const { code, output } = await runCommand(sim, [...args, "--config", CONFIG], { cwd: dir, env, eachSecond });
    transcript.push(`$ ${args.join(" ")}\n${output}\nexit code ${code}`);
    // Covering a new agent is not what `sync` is for.
    const hosts = args[0] === "sync" ? firstHosts : hostsOf(sim);
    if (code === 0) expect(shortages(sim, hosts, expected), `${args[0]} exits with 0`).toEqual([]);
    return code;
  }
  const apply = (name: string) => run(name, "--prune", "--wait", "--timeout", "15m");

  commit(good);
  expect(await apply("reconcile"), "the good files converge").toBe(0);
  sim.advance(20 * MINUTE);
  const firstApps = sim.marathon.appIds();

  eachSecond = () => {
    // A canary may be down, and no other host.
    const short = FLEETS.find((id) => unserved(sim, id, firstHosts).length > 1);
    if (short) throw new Error(`${short} is down on ${unserved(sim, short, firstHosts).join(", ")} at once`);
  };
  expected = PLAIN_APPS.filter(({ id }) => !ordered.includes(id));
  commit(slips.reduce(withSlip, good));
  await apply(command);
  passTime(sim, MINUTE, eachSecond);
  await run("status");
  expect(shortages(sim, firstHosts, expected), "left short").toEqual([]);

  addAgent(sim);
  await run("status");
  await apply("reconcile");
  // A second slip may well hold the deletion that the first one orders.
  const deleted = firstApps.filter((id) => !sim.marathon.appIds().includes(id));
  expect(deleted, "deleted").toEqual(ordered.filter((id) => slips.length === 1 || deleted.includes(id)));
  expect(shortages(sim, firstHosts, expected), "left short, with a new agent").toEqual([]);

  expected = PLAIN_APPS;
  commit(good);
  expect(await apply("reconcile"), "the repaired files converge").toBe(0);
}

function repositoryFor({ source }: Site) {
  const home = scratchDir();
  const dir = join(home, "repository");
  mkdirSync(dir);
  // Where the state goes when the config loses its own.
  const env = { XDG_STATE_HOME: home };
  const shell = (script: string) => execFileSync("sh", ["-c", script], { cwd: dir, stdio: "pipe" });
  shell("git init -b main --template=");
  const commit = (files: Files) => {
    checkOut(dir, files);
    if (source === "git")
      shell(
        "git add -A && git -c user.name=t -c user.email=t@example.test -c maintenance.auto=false commit --allow-empty -m Change",
      );
  };
  return { dir, env, commit };
}

function hostsOf(sim: Simulator): string[] {
  return sim.agents.list().map(({ hostname }) => hostname);
}

function unserved(sim: Simulator, fleetId: string, hosts: readonly string[]): string[] {
  const serving = sim.tasks().filter(({ appId, healthy }) => healthy && belongsTo(fleetId, appId));
  return hosts.filter((host) => !serving.some(({ hostname }) => hostname === host));
}

/** A plain app with too many tasks counts as well: it has been taken for a fleet. */
function shortages(sim: Simulator, hosts: readonly string[], plainApps: typeof PLAIN_APPS): string[] {
  return [
    ...FLEETS.flatMap((id) => unserved(sim, id, hosts).map((host) => `${id} is down on ${host}`)),
    ...plainApps.flatMap(({ id, instances }) => {
      const working = sim.tasks(id).filter(({ healthy }) => healthy).length;
      return working === instances ? [] : `${id} has ${working} working tasks, not ${instances}`;
    }),
  ];
}
