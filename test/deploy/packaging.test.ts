/** Installs what git tracks, outside the checkout. Needs the npm registry, or a cache of it. */

import { execFile, execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { scratchDir } from "../support/files.js";
import { rig } from "../support/rig.js";

/** What `npm run` says of this checkout must not reach the npm that installs elsewhere. */
const ENV = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_(?!config_(?!local_prefix))/.test(name))),
  PATH: process.env.PATH?.replace(/[^:]*node_modules[^:]*:/g, ""),
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
};

async function run(cwd: string, program: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(program, args, { cwd, env: ENV })).stdout;
}

/** A repository of the tracked files as they are now, committed or not. */
async function freshClone(): Promise<string> {
  const dir = scratchDir();
  const tracked = execFileSync("git", ["ls-files", "-z"], { encoding: "utf8" }).split("\0").filter(existsSync);
  for (const file of tracked) cpSync(file, join(dir, file));
  await run(dir, "sh", "-c", "git init && git add . && git -c user.name=t -c user.email=t@example.test commit -qm all");
  return dir;
}

async function expectToWork(command: string, packageDir: string): Promise<void> {
  const elsewhere = scratchDir();
  const { version } = JSON.parse(readFileSync("package.json", "utf8"));
  expect(await run(elsewhere, command, "--version")).toBe(`${version}\n`);
  expect(await run(elsewhere, command, "demo")).toContain("of simulated time");

  const { sim } = await rig({ start: Date.now() });
  sim.runAt(1);
  const cluster = ["--mesos", sim.mesosUrl, "--marathon", sim.marathonUrl, "--state", elsewhere];
  await run(elsewhere, command, "reconcile", "--wait", ...cluster, "--descriptors", join(packageDir, "descriptors"));
  expect(sim.tasks().filter(({ healthy }) => healthy)).toHaveLength(8);
  expect(await run(elsewhere, "node", join(packageDir, "dist/shuffle-cleaner.mjs"), "--help")).toContain("--max-age");
}

test("a fresh clone runs the demo, and its tarball installs globally with no registry", async () => {
  const clone = await freshClone();
  await run(clone, "npm", "ci");
  expect(await run(clone, "npm", "run", "demo")).toContain("of simulated time");

  const prefix = scratchDir();
  await run(clone, "npm", "pack", "--pack-destination", prefix);
  const offline = ["--offline", "--cache", scratchDir()];
  await run(prefix, "npm", "install", "--global", ...offline, "--prefix", prefix, `./${readdirSync(prefix)[0]}`);
  const installed = join(prefix, "lib/node_modules/shuffle-operator");
  expect(readdirSync(installed)).toEqual(expect.arrayContaining(["deploy", "docs"]));
  await expectToWork(join(prefix, "bin/shuffle-operator"), installed);
});

test("it installs globally from a git URL, over an earlier release", async () => {
  const earlier = { name: "shuffle-operator", version: "0.0.1" };
  const prefix = scratchDir({ "lib/node_modules/shuffle-operator/package.json": earlier });
  await run(prefix, "npm", "install", "--global", "--prefix", prefix, `git+file://${await freshClone()}`);
  await expectToWork(join(prefix, "bin/shuffle-operator"), join(prefix, "lib/node_modules/shuffle-operator"));
});

test("the Dockerfile's copies and npm commands, carried out without Docker, make a working program", async () => {
  const [context, root] = [await freshClone(), scratchDir()];
  let cwd = root;
  for (const line of readFileSync("deploy/Dockerfile", "utf8").split("\n")) {
    const [instruction, ...words] = line.split(" ");
    if (instruction === "WORKDIR") {
      cwd = join(root, ...words);
      mkdirSync(cwd, { recursive: true });
    } else if (line.startsWith("RUN npm ")) {
      await run(cwd, "sh", "-c", words.join(" "));
    } else if (instruction === "COPY") {
      const [from, sources] = words[0] === "--from=build" ? [root, words.slice(1, -1)] : [context, words.slice(0, -1)];
      for (const source of sources.map((path) => join(from, path))) {
        const name = statSync(source).isDirectory() ? "" : basename(source);
        cpSync(source, join(cwd, words.at(-1) ?? "", name), { recursive: true });
      }
    }
  }
  expect(existsSync(join(cwd, "node_modules/typescript"))).toBe(false);
  await expectToWork(join(cwd, "dist/cli/main.js"), cwd);
});
