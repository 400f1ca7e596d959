import { renameSync, symlinkSync, truncateSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { UsageError } from "../../src/common/errors.js";
import { directorySource } from "../../src/descriptor/source.js";
import { scratchDir, writeFiles } from "../support/files.js";
import { codesOf, WEB } from "./support.js";

const sourceAt = (dir: string) => directorySource(dir, { notFleets: new Set() });
const app = (id: string) => ({ ...WEB, id });

test("reads the .json files at any depth, and nothing hidden", async () => {
  const noise = { ".git/a.json": "?", ".#b.json": "?", "README.md": "?", "c.json.j2": "?", "node_modules/d.json": "?" };
  const dir = scratchDir({ "z.json": app("/z"), "a/b/C.JSON": app("/c"), ...noise });
  const { descriptors, diagnostics } = await sourceAt(dir).read();
  expect(descriptors.map(({ file }) => relative(dir, file))).toEqual(["a/b/C.JSON", "z.json"]);
  expect(diagnostics).toEqual([]);
});

test("an empty directory is a revision with no descriptors, and a missing one is an error", async () => {
  expect(await sourceAt(scratchDir()).read()).toMatchObject({ descriptors: [], diagnostics: [] });
  await expect(sourceAt(join(scratchDir(), "gone")).read()).rejects.toThrow(UsageError);
});

test("the revision id depends on the files' content, and not on where the directory is", async () => {
  const dir = scratchDir({ "a.json": WEB });
  const source = sourceAt(dir);
  const first = await source.read();
  expect(await source.read()).toBe(first);
  expect((await sourceAt(scratchDir({ "a.json": WEB, "notes.txt": "x" })).read()).id).toBe(first.id);
  writeFiles(dir, { "a.json": { ...WEB, mem: 1 } });
  expect((await source.read()).id).not.toBe(first.id);
});

test("a Kubernetes mount is read as one update, even before its file links are updated", async () => {
  const dir = scratchDir({ "..1/a.json": app("/a"), "..2/b.json": app("/b") });
  symlinkSync("..1", join(dir, "..data"));
  symlinkSync("..data/a.json", join(dir, "a.json"));
  expect(await sourceAt(dir).read()).toMatchObject({ descriptors: [{ file: join(dir, "a.json") }], diagnostics: [] });

  symlinkSync("..2", join(dir, "..data_tmp"));
  renameSync(join(dir, "..data_tmp"), join(dir, "..data"));
  expect(await sourceAt(dir).read()).toMatchObject({ descriptors: [{ app: { id: "/b" } }], diagnostics: [] });
});

test("links are followed once, even if they form a loop", async () => {
  const dir = scratchDir({ "a.json": app("/a") });
  symlinkSync(scratchDir({ "b.json": app("/b") }), join(dir, "more"));
  symlinkSync(".", join(dir, "self"));
  symlinkSync("a.json", join(dir, "same.json"));
  const { descriptors, diagnostics } = await sourceAt(dir).read();
  expect([descriptors.map(({ app }) => app.id), diagnostics]).toEqual([["/a", "/b"], []]);
});

test.each([
  ["b.json", ["error unreadable"]],
  ["fleets", ["error unreadable"]],
  ["notes.txt", []],
])("a broken link named %s", async (name, codes) => {
  const dir = scratchDir({ "a.json": WEB });
  symlinkSync("nowhere", join(dir, name));
  expect(codesOf(await sourceAt(dir).read())).toEqual(codes);
});

test("a device and a huge file are refused without being read", async () => {
  const dir = scratchDir({ "huge.json": "" });
  truncateSync(join(dir, "huge.json"), 2 ** 33);
  symlinkSync("/dev/zero", join(dir, "zero.json"));
  expect(codesOf(await sourceAt(dir).read())).toEqual(["error limit", "error unreadable"]);
});

test("too many files give one error and no descriptors", async () => {
  const files = Object.fromEntries(Array.from({ length: 2001 }, (_, index) => [`${index}.json`, app(`/a${index}`)]));
  expect(await sourceAt(scratchDir(files)).read()).toMatchObject({ descriptors: [], diagnostics: [{ code: "limit" }] });
});
