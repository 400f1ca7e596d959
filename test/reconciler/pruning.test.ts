/** An app is pruned only if its descriptor was deleted, and not if it was only misplaced. */

import { mkdirSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import { directorySource } from "../../src/descriptor/source.js";
import { gitSource } from "../../src/git/source.js";
import { readSource, type SourceReading } from "../../src/reconciler/read-source.js";
import { CLEANER, inLayout, SERVICE } from "../support/apps.js";
import { steppedCluster } from "../support/command-cluster.js";
import { replaceFiles, scratchDir, writeFiles } from "../support/files.js";
import { repository } from "../support/git.js";
import { runInProcess } from "../support/in-process.js";
import { convergedRig, host, LAYOUTS, noticeIn, rig } from "../support/rig.js";

const app = (id: string) => ({ id, cmd: "serve", cpus: 0.01, mem: 32, instances: 1 });
const JOBS = { id: "jobs", apps: [app("etl")] };
const FILES = {
  "ops/web.json": app("/web"),
  "ops/api.json": app("/api"),
  "ops/team/db.json": app("/db"),
  "ops/prod.json": { id: "/prod", apps: [app("cache"), app("queue")], groups: [JOBS] },
  "staging/web.json": app("/web"),
  "ops/README.md": 'For example: {"id": "/web"}',
};
const IDS = ["/api", "/db", "/prod/cache", "/prod/jobs/etl", "/prod/queue", "/web"];

/** Every repository starts with the same files, and one fetch takes nine git commands. */
let firstFetch: SourceReading | undefined;

/** A repository whose `ops` has been applied, read either from git or from its checkout. */
async function applied(kind: "git" | "directory") {
  const repo = repository(FILES);
  const r = await rig({ policy: { prune: true, allowRestart: ["*"] } });
  const options = { notFleets: new Set<string>() };
  const open = (ref?: string) =>
    kind === "git"
      ? gitSource({ url: repo.dir, ref, path: "ops", verifySignature: false, timeout: MINUTE }, options)
      : directorySource(join(repo.dir, "ops"), options);
  const read = (ref?: string) => readSource({ ...open(ref), id: "ops" }, r.sim.clock);
  const sync = async (ref?: string) => apply(await read(ref));
  async function apply(reading: SourceReading) {
    expect(reading.error).toBeUndefined();
    for (let left = 2; left > 0; left--) {
      await r.pass({ reading });
      r.sim.advance(MINUTE);
    }
    return (await r.pass({ reading })).plan;
  }
  if (kind === "git") {
    firstFetch ??= await read();
    await apply(firstFetch);
  } else await sync();
  const missing = () => IDS.filter((id) => !r.sim.marathon.appIds().includes(id));
  expect(missing()).toEqual([]);
  return { ...repo, r, sync, missing };
}

type Edit = (dir: string) => void;

const write = (files: Parameters<typeof writeFiles>[1]) => (dir: string) => writeFiles(dir, files);
const group = (value: object) => write({ "ops/prod.json": value });
const remove =
  (...files: string[]) =>
  (dir: string) => {
    for (const file of files) rmSync(join(dir, file), { recursive: true });
  };
const move = (to: string) => (dir: string) => {
  mkdirSync(dirname(join(dir, to)), { recursive: true });
  renameSync(join(dir, "ops/web.json"), join(dir, to));
};
const replace = (to: string, text: string) => (dir: string) => {
  move(to)(dir);
  writeFiles(dir, { [to]: text });
};

describe.each(["git", "directory"] as const)("from %s", (kind) => {
  test.each<[string, Edit, string]>([
    ["another extension", move("ops/web.jsonc"), "web.jsonc has its id"],
    ["another name altogether", move("ops/frontend"), "frontend has its id"],
    ["a hidden name", move("ops/.web.json"), ".web.json has its id"],
    ["a hidden directory", move("ops/.old/site.json"), "site.json has its id"],
    ["node_modules", move("ops/node_modules/web.json"), "node_modules/web.json has its id"],
    ["a directory that is not read", move("elsewhere/web.json"), "elsewhere/web.json has its id"],
    ["YAML", replace("ops/web.yaml", "id: web\ncmd: serve\n"), "web.yaml has its id"],
    ["a template", replace("ops/web.json.j2", '{"id": "{{ name }}"}'), "web.json.j2 is in the place of"],
    ["an empty list", write({ "ops/web.json": [] }), "declares no app"],
    ["a skipped file", write({ "ops/web.json": { role: "shuffle" } }), "declares no app"],
    ["a group without apps", group({ id: "/prod", groups: [JOBS] }), '"apps" of the group /prod'],
    ["a group without groups", group({ id: "/prod", apps: [app("cache"), app("queue")] }), '"groups" of the group'],
    ["a group's misspelt id", group({ ...FILES["ops/prod.json"], id: undefined, Id: "/prod" }), 'lost its "id"'],
    ["a partial copy", remove("ops/prod.json", "ops/web.json"), "most of the source's apps"],
    ["other descriptors", (dir) => replaceFiles(join(dir, "ops"), { "web.json": app("/b") }), "most of the source's"],
  ])("%s holds the prune", async (_, edit, cause) => {
    const { dir, commit, sync, missing } = await applied(kind);
    edit(dir);
    commit({});
    const { report, atRest } = await sync();
    expect(noticeIn(report, "prune-held")).toContain(cause);
    expect([missing(), report.converged, atRest]).toEqual([[], false, true]);
  });

  test.each<[string, Edit, string[]]>([
    ["a deleted file, whose id has long been in other files", remove("ops/web.json"), ["/web"]],
    ["a deleted file of several apps", remove("ops/prod.json"), ["/prod/cache", "/prod/jobs/etl", "/prod/queue"]],
    ["an app taken off a list", group({ id: "/prod", apps: [app("cache")], groups: [JOBS] }), ["/prod/queue"]],
    ["a list left empty", group({ ...FILES["ops/prod.json"], groups: [] }), ["/prod/jobs/etl"]],
    ["a changed id", write({ "ops/web.json": app("/site") }), ["/web"]],
    ["a move to a name that is read", move("ops/team/site.json"), []],
  ])("%s does not hold the prune", async (_, edit, gone) => {
    const { dir, commit, sync, missing } = await applied(kind);
    edit(dir);
    commit({});
    expect([(await sync()).report.converged, missing()]).toEqual([true, gone]);
  });

  test("another branch prunes nothing, until the first one drops the app too", async () => {
    const { git, commit, sync, missing } = await applied(kind);
    git("checkout", "-b", "trial");
    git("rm", "ops/api.json");
    commit({});
    expect(noticeIn((await sync()).report, "prune-held")).toContain("declared on refs/heads/main");
    expect(missing()).toEqual([]);
    git("checkout", "main");
    git("merge", "trial");
    await sync("main");
    expect(missing()).toEqual(["/api"]);
  });

  test("a hold outlives later commits, and ends for the app that is named", async () => {
    const { r, dir, commit, sync, missing } = await applied(kind);
    remove("ops/prod.json", "ops/web.json")(dir);
    commit({});
    await sync();
    commit({ "ops/new.json": app("/new") });
    expect(noticeIn((await sync()).report, "prune-held")).toContain("--allow-restart /prod/cache");
    r.configure({ allowRestart: ["/web", "prod/queue"] });
    await sync();
    expect(missing()).toEqual(["/prod/queue", "/web"]);
  });
});

test("a directory that is not mounted holds the prune, and one that a commit deletes does not", async () => {
  const [mounted, committed] = [await applied("directory"), await applied("git")];
  remove("ops/team/db.json")(mounted.dir);
  expect(noticeIn((await mounted.sync()).report, "prune-held")).toContain("the directory team");
  remove("ops/team")(committed.dir);
  committed.commit({});
  await committed.sync();
  expect([mounted.missing(), committed.missing()]).toEqual([[], ["/db"]]);
});

test("a committed dangling link holds the prune of what was in its place", async () => {
  const { dir, commit, sync, missing } = await applied("git");
  remove("ops/team")(dir);
  symlinkSync("/srv/team", join(dir, "ops/team"));
  commit({});
  expect([noticeIn((await sync()).report, "prune-held"), missing()]).toEqual([expect.stringContaining("ops/team"), []]);
});

test("two sets of descriptors that take turns at one path never prune each other", async () => {
  const r = await rig({ apps: [], policy: { prune: true } });
  for (const id of ["/a", "/b", "/a", "/b"]) {
    r.commit(app(id));
    await r.converge();
  }
  expect(r.sim.record.stops).toEqual([]);
});

test("a daemon prunes nothing that is missing for one reading, and notices when a misplaced file is deleted", async () => {
  const r = await rig({ apps: [app("/a"), app("/b")], policy: { prune: true } });
  await r.converge();
  r.commit(app("/a"));
  expect((await r.pass()).writes).toEqual([]);
  r.commit(app("/a"), app("/b"));
  await r.converge();

  renameSync(join(r.dir, "app-1.json"), join(r.dir, "app-1.off"));
  await r.converge();
  expect(r.sim.record.stops).toEqual([]);
  rmSync(join(r.dir, "app-1.off"));
  await r.converge();
  expect(r.sim.marathon.appIds()).toEqual(["/a"]);
});

test.each(LAYOUTS)("a %s fleet with no descriptor is converged only until an agent lacks it", async (layout) => {
  const r = await convergedRig({ apps: [inLayout(SERVICE, layout), app("/a")] });
  r.commit(app("/a"));
  expect((await r.converge()).converged).toBe(true);
  r.sim.agents.add();
  const report = await r.converge();
  expect([report.converged, noticeIn(report, "unserved-agents")]).toEqual([false, expect.stringContaining(host(5))]);
});

test.each(LAYOUTS)("a %s fleet with no descriptor is not converged while all its tasks crash", async (layout) => {
  const r = await convergedRig({ apps: [inLayout(SERVICE, layout), app("/a")] });
  r.commit(app("/a"));
  await r.converge();
  r.sim.workload.behave(({ app }) => app.id !== "/a", "crash");
  r.sim.advance(10 * MINUTE);
  const report = await r.status();
  expect([r.served(), report.converged, noticeIn(report, "unserved-agents")]).toEqual([[], false, expect.any(String)]);
});

test("--git . is another source in each repository", async () => {
  const { sim, run } = await steppedCluster();
  const args = ["sync", "--wait", "--prune", "--git", ".", "--marathon", sim.marathonUrl, "--state", scratchDir()];
  for (const id of ["/a", "/b"]) {
    const { dir } = repository({ "app.json": app(id), "common.json": app("/common") });
    expect((await run(args, { cwd: dir })).code).toBe(0);
  }
  expect(sim.marathon.appIds().sort()).toEqual(["/a", "/b", "/common"]);
});

test("check --strict fails on a descriptor whose file name is misspelt", async () => {
  const outcome = await runInProcess(["check", "--strict", scratchDir({ "a.json": app("/a"), "b.jsonc": app("/b") })]);
  expect(outcome).toMatchObject({ code: 2, stdout: expect.stringMatching(/b\.jsonc.*skipped-file/) });
});

test("an app that was never applied is not pruned", async () => {
  const policy = { prune: true, allowRestart: ["*"] };
  const r = await rig({ apps: [{ ...SERVICE, mem: 4096 }, CLEANER], policy });
  r.deployByHand(SERVICE, 4);
  await r.run(20 * SECOND);
  r.commit(CLEANER);
  await r.converge();
  expect(r.served()).toHaveLength(4);
});
