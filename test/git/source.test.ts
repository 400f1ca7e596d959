import { execFileSync } from "node:child_process";
import { readdirSync, readFile, renameSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, expect, inject, test, vi } from "vitest";
import { OperationError, UsageError } from "../../src/common/errors.js";
import { type GitOptions, gitSource } from "../../src/git/source.js";
import { codesOf, WEB } from "../descriptor/support.js";
import { scratchDir, writeFiles } from "../support/files.js";
import { repository } from "../support/git.js";
import { answering, serve } from "../support/http-server.js";

let home: string;

beforeEach(() => {
  home = scratchDir({ gitconfig: "[user]\nname = Test\nemail = test@example.test\n" });
  vi.stubEnv("GIT_CONFIG_GLOBAL", join(home, "gitconfig"));
  vi.stubEnv("GIT_CONFIG_NOSYSTEM", "1");
  vi.stubEnv("no_proxy", "*");
});
afterEach(() => vi.unstubAllEnvs());

function sourceAt(url: string, options: Partial<GitOptions> = {}) {
  return gitSource({ url, verifySignature: false, timeout: 60_000, ...options }, { notFleets: new Set() });
}

test("follows new commits and a force-push, ignores uncommitted edits, and leaves nothing behind", async () => {
  const { dir, commit, first } = repository({ "web.json": WEB });
  const temporary = scratchDir();
  vi.stubEnv("TMPDIR", temporary);
  const source = sourceAt(dir);
  const revision = await source.read();
  expect(revision).toMatchObject({ id: first, descriptors: [{ file: "web.json", app: WEB }], diagnostics: [] });

  writeFiles(dir, { "web.json": "unsaved" });
  expect(await source.read()).toBe(revision);

  const second = commit({ "web.json": { ...WEB, mem: 2 } });
  expect(await source.read()).toMatchObject({ id: second, descriptors: [{ app: { mem: 2 } }] });

  const rewritten = commit({ "web.json": { ...WEB, mem: 3 } }, "--amend");
  expect(await source.read()).toMatchObject({ id: rewritten, descriptors: [{ app: { mem: 3 } }] });
  expect(readdirSync(temporary)).toEqual([]);
});

test("a broken commit has diagnostics, and the commit that fixes it has none", async () => {
  const { dir, commit } = repository({ "ops/web.json": '{\n  "id": "/web"\n  "cmd": "x"\n}' });
  const source = sourceAt(dir, { path: "ops" });
  expect((await source.read()).diagnostics).toMatchObject([{ file: "ops/web.json", line: 3, code: "syntax" }]);
  commit({ "ops/web.json": WEB });
  expect((await source.read()).diagnostics).toEqual([]);
});

test("a ref is a branch, a tag or a commit", async () => {
  const { dir, git, commit, first } = repository({ "web.json": WEB });
  git("tag", "-a", "v1", "-m", "First");
  git("branch", "stable");
  git("branch", "old/main");
  const second = commit({});
  const at = async (ref: string) => (await sourceAt(dir, { ref }).read()).id;
  expect([await at("main"), await at("stable"), await at("v1"), await at(first)]).toEqual([
    second,
    first,
    first,
    first,
  ]);

  await expect(at("mian")).rejects.toThrow(/has no branch or tag mian/);
  git("tag", "stable");
  await expect(at("stable")).rejects.toThrow(/both refs\/heads\/stable and refs\/tags\/stable/);
  expect(await at("refs/heads/stable")).toBe(first);
});

test.each([{ ref: "--help" }, { ref: "a:b" }, { path: "a/../.." }])("%j is refused", (options) => {
  expect(() => sourceAt("repo", options)).toThrow(UsageError);
});

test("a path reads only its directory; a missing one is an error, never an empty source", async () => {
  const { dir } = repository({ "a/é x.json": WEB, "a/.old/b.json": "?", "a/notes.md": "?", "b.json": "?" });
  const revision = await sourceAt(dir, { path: "/a/" }).read();
  expect(revision).toMatchObject({ descriptors: [{ file: "a/é x.json" }], diagnostics: [] });
  expect(codesOf(await sourceAt(dir, { path: "c" }).read())).toEqual(["error unreadable"]);
});

test("a link is followed inside the commit, and never out of it", async () => {
  const { dir, commit } = repository({ "shared/web.json": WEB, "prod/.keep": "" });
  symlinkSync("../shared/web.json", join(dir, "prod/web.json"));
  symlinkSync(join(scratchDir({ "local.json": { ...WEB, id: "/local" } }), "local.json"), join(dir, "prod/out.json"));
  commit({ "prod/huge.json": " ".repeat(5 * 2 ** 20) });
  const revision = await sourceAt(dir, { path: "prod" }).read();
  expect(revision.descriptors).toEqual([{ file: "prod/web.json", app: WEB }]);
  expect(codesOf(revision)).toEqual(["error limit", "error unreadable"]);
});

test("reads a SHA-256 repository, from inside another repository's hook", async () => {
  const { dir, first } = repository({ "web.json": WEB }, "--object-format=sha256");
  vi.stubEnv("GIT_OBJECT_DIRECTORY", join(home, "elsewhere"));
  expect(await sourceAt(dir).read()).toMatchObject({ id: first, descriptors: [{ app: WEB }] });
});

test("reads from a plain web server", async () => {
  const { dir, git, first } = repository({ "web.json": WEB });
  git("update-server-info");
  const { url } = await serve(({ path }, response) =>
    readFile(join(dir, path.replace(/\?.*/, "")), (error, body) => response.writeHead(error ? 404 : 200).end(body)),
  );
  expect((await sourceAt(`${url}/.git`).read()).id).toBe(first);
});

test("an unreachable remote is an error until it returns", async () => {
  const { dir, first } = repository({ "web.json": WEB });
  const source = sourceAt(dir);
  await source.read();
  renameSync(join(dir, ".git"), join(dir, "away"));
  await expect(source.read()).rejects.toThrow(OperationError);
  renameSync(join(dir, "away"), join(dir, ".git"));
  expect((await source.read()).id).toBe(first);
});

test("git never prompts for a password, and a password in the URL is never shown", async () => {
  const { url } = await answering(401, "", { "WWW-Authenticate": "Basic" });
  vi.stubEnv("GIT_ASKPASS", "");
  await expect(sourceAt(url).read()).rejects.toThrow(/prompts disabled/);

  const source = sourceAt(url.replace("//", "//me:hunter2@"));
  const failure = String(await source.read().catch((error) => error));
  expect(failure).toContain("Authentication failed");
  expect(failure + source.name).not.toContain("hunter2");
});

test("a silent remote times out", async () => {
  const source = sourceAt((await serve(() => undefined)).url, { timeout: 300 });
  await expect(source.read()).rejects.toThrow(/took more than 300ms/);
});

test.each(["abort", "close"])("%s ends git and its helper", async (way) => {
  const connection = { open: false };
  const { url } = await serve((_, response) => {
    connection.open = true;
    response.on("close", () => Object.assign(connection, { open: false }));
  });
  const [source, controller] = [sourceAt(url), new AbortController()];
  const outcome = source.read(controller.signal).catch(() => "stopped");
  await expect.poll(() => connection.open, { timeout: 30_000 }).toBe(true);
  await (way === "abort" ? controller.abort() : source.close());
  expect(await outcome).toBe("stopped");
  await expect.poll(() => connection.open, { timeout: 30_000 }).toBe(false);
});

test("the error says when git is not installed", async () => {
  vi.stubEnv("PATH", home);
  await expect(sourceAt("repo").read()).rejects.toThrow(/not on the PATH/);
});

test("running out of file descriptors fails the command, not the process", () => {
  const script = `
    import { openSync } from "node:fs";
    const { createGitRunner } = await import(process.argv[1]);
    const { stdout } = process;
    try { for (;;) openSync("/dev/null"); } catch {}
    await createGitRunner(new AbortController().signal)(["--version"]).catch((error) => stdout.write(error.message));`;
  const node = [process.execPath, "--input-type=module", "-e", script, join(inject("buildDir"), "git/run.js")];
  const said = execFileSync("sh", ["-c", 'ulimit -n 256 && exec "$@"', "sh", ...node], { encoding: "utf8" });
  expect(said).toBe("cannot run git: spawn git EMFILE");
});

test("a required signature must be there, and from a trusted key", async ({ skip }) => {
  const key = join(home, "key");
  try {
    execFileSync("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", key]);
  } catch {
    skip("needs ssh-keygen");
  }
  const { dir, git, commit } = repository({ "web.json": WEB });
  const settings = { "gpg.format": "ssh", "user.signingKey": key, "gpg.ssh.allowedSignersFile": join(home, "signers") };
  for (const setting of Object.entries(settings)) git("config", "--global", ...setting);
  writeFiles(home, { signers: "" });
  const source = sourceAt(dir, { verifySignature: true });
  const refused = (why: string) => ({
    descriptors: [],
    diagnostics: [{ severity: "error", code: "signature", message: expect.stringContaining(why) }],
  });
  expect(await source.read()).toMatchObject(refused("is not signed"));

  const signed = commit({}, "-S");
  expect(await source.read()).toMatchObject(refused("cannot verify"));

  writeFiles(home, { signers: `test@example.test ${execFileSync("ssh-keygen", ["-y", "-f", key])}` });
  expect(await source.read()).toMatchObject({ id: signed, descriptors: [{ app: WEB }], diagnostics: [] });
});
