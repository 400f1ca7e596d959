import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import type { AppDefinition, JsonObject } from "../../src/descriptor/types.js";
import { CLEANER, onPort, RECIPE, SERVICE, withEnv } from "../support/apps.js";
import { readFiles, UNIQUE } from "./support.js";

const LOCAL = "/var/lib/spark/local";
const optional = (name: string): AppDefinition => JSON.parse(readFileSync(`deploy/descriptors/${name}.json`, "utf8"));
const FROM_ARCHIVE = optional("shuffle-cleaner");

const withRoots = (roots: string) => withEnv(CLEANER, { SHUFFLE_OPERATOR_ROOT: roots });
const withFlags = (flags: string) => ({ ...CLEANER, cmd: `${CLEANER.cmd} ${flags}` });
const serving = (dirs: string) => withEnv(SERVICE, { SHUFFLE_LOCAL_DIRS: dirs });
const onRack = (app: AppDefinition, rack: string) => ({ ...app, constraints: [...UNIQUE, ["rack", "IS", rack]] });
const volume = (path: string, mode: string) => ({ hostPath: path, containerPath: path, mode });
const inImage = (app: AppDefinition, volumes: JsonObject[], parameters: JsonObject[] = []) => ({
  ...app,
  container: { type: "DOCKER", docker: { image: "spark", parameters }, volumes },
});

function lint(apps: readonly AppDefinition[]) {
  return readFiles(Object.fromEntries(apps.map((app) => [`${app.id.slice(1)}.json`, app]))).diagnostics;
}

test("the shipped descriptors agree, whichever cleaner is chosen", () => {
  expect(lint([SERVICE, CLEANER])).toEqual([]);
  expect(lint([SERVICE, FROM_ARCHIVE, optional("shuffle-operator")])).toEqual([]);
});

test.each<[string, AppDefinition[], string[]]>([
  ["a disk that only the service knows", [serving(`${LOCAL},/disk2`), CLEANER], ['cleaner-roots .* serves "/disk2"']],
  ["a root one level too high", [SERVICE, withRoots("/var/lib/spark")], ["cleaner-roots"]],
  ["a flag that overrules the variable", [SERVICE, withFlags("--root=/other")], ["cleaner-roots"]],
  ["both disks, with a slash and a space", [serving("/a,/b"), withRoots("/b/, /a")], []],
  ["a root below the service's directory", [serving("/data"), withFlags("--root /data/1 /data/2 --json")], []],
  ["a directory for the database alone", [serving(`/var/lib/shuffle-db,${LOCAL}`), CLEANER], []],
  ["a cleaner on other agents", [onRack(serving("/a"), "1"), onRack(CLEANER, "2")], []],
  ["a cleaner for each disk", [serving(`/a,${LOCAL}`), CLEANER, { ...withRoots("/a"), id: "/second" }], []],
  ["a service that names no directory", [RECIPE, withRoots("/a")], []],
  ["an image whose volumes hold no root", [inImage(RECIPE, [volume("/a", "RW")]), CLEANER], ["cleaner-roots .*/a"]],

  ["a second service", [SERVICE, onPort(SERVICE, 7338), FROM_ARCHIVE], ["cleaner-ports .* add 7338"]],
  ["a service that has moved", [onPort(SERVICE, 7338), withFlags("--mesos m:5050")], ["add 7338", "queries port 7337"]],
  ["both ports", [SERVICE, onPort(SERVICE, 7338), withFlags("--mesos agent --service 7337 localhost:7338 2>&1")], []],
  ["a cleaner that queries no service", [onPort(SERVICE, 7338), CLEANER], []],
  ["ports that a config file may hold", [onPort(SERVICE, 7338), withFlags("--mesos agent --config c.json")], []],
  ["a cleaner alone", [FROM_ARCHIVE], []],

  ["a read-only volume of the cleaner's root", [inImage(RECIPE, [volume(LOCAL, "RO")]), CLEANER], ["read-only-volume"]],
  [
    "a read-only volume above the service's directory",
    [inImage(SERVICE, [volume("/var", "RO")])],
    ["read-only-volume"],
  ],
  [
    "a read-only volume as a Docker parameter",
    [inImage(SERVICE, [], [{ key: "volume", value: `${LOCAL}:${LOCAL}:z,ro` }])],
    ["read-only-volume"],
  ],
  ["a writable volume inside a read-only one", [inImage(SERVICE, [volume("/var", "RO"), volume(LOCAL, "RW")])], []],
])("%s", (_, apps, expected) => {
  const diagnostics = lint(apps).filter(({ code }) => /^cleaner-|^read-only/.test(code));
  expect(diagnostics.map(({ code, message }) => `${code} ${message}`)).toEqual(
    expected.map((text) => expect.stringMatching(text)),
  );
});
