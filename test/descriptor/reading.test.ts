import { describe, expect, test } from "vitest";
import { formatDiagnostic } from "../../src/descriptor/diagnostics.js";
import { codesOf, read, readFiles, WEB } from "./support.js";

const TEXT = '{\n  "id": "/web",\n  "cmd": "echo é"\n}\n';
const utf16 = (text: string) => Buffer.from(text, "utf16le");
const appsOf = (content: string | object) => read(content).descriptors.map(({ app }) => app);

describe("files as people save them", () => {
  test.each([
    ["a byte-order mark", `\ufeff${TEXT}`],
    ["UTF-16LE", utf16(`\ufeff${TEXT}`)],
    ["UTF-16BE", utf16(`\ufeff${TEXT}`).swap16()],
    ["UTF-16LE with no mark", utf16(TEXT)],
    ["UTF-16BE with no mark", utf16(TEXT).swap16()],
    ["CRLF", TEXT.replaceAll("\n", "\r\n")],
    ["comments", `// first\n${TEXT.replace(",", ", /* why */")}`],
    ["a trailing comma", TEXT.replace('é"', 'é",')],
    ["an id with no slash", TEXT.replace("/web", "web")],
    ["a list", `[${TEXT}]`],
    ["nulls", TEXT.replace("{", '{"args": null, "container": null,')],
    ["a saved app", `{"app": ${TEXT.replace("{", '{"version": "2020", "tasks": [], "tasksRunning": 1,')}}`],
    ["a saved list", `{"apps": [${TEXT}]}`],
  ])("%s", (_, content) => {
    expect(read(content)).toMatchObject({ diagnostics: [] });
    expect(appsOf(content)).toEqual([{ id: "/web", cmd: "echo é" }]);
  });

  test("a group makes its ids and dependencies absolute", () => {
    const inner = { id: "b", apps: [{ ...WEB, id: "c", dependencies: ["../d"] }] };
    expect(appsOf({ id: "a", apps: [{ ...WEB, id: "/a/d" }], groups: [inner] })).toEqual([
      { ...WEB, id: "/a/d" },
      { ...WEB, id: "/a/b/c", dependencies: ["/a/d"] },
    ]);
  });

  test("a saved response of Marathon 1.4 loses the legacy fields that later releases refuse", () => {
    const current = { ...WEB, fetch: [{ uri: "http://x.test/a" }], portDefinitions: [{ port: 1 }] };
    expect(appsOf({ app: { ...current, uris: ["http://x.test/a"], ports: [1], version: "v" } })).toEqual([current]);
  });
});

describe("a file that cannot be used gets an error with the location, the cause and the fix", () => {
  test.each([
    ["", "1:1", "syntax", "empty"],
    ["// later", "1:1", "syntax", "empty"],
    ['{\n  "id": "/a"\n  "cmd": "xx"\n}', "3:3", "syntax", 'a "," is missing'],
    ['{\r\n  "id": "/a",\r\n  "cmd": \'xx\'\r\n}', "3:10", "syntax", "straight double quotes"],
    ['{"id": "/a",\u00a0"cmd": "xx"}', "1:13", "syntax", "no-break space"],
    ['{"id": "/a",\n<<<<<<< HEAD\n}', "2:1", "syntax", "merge conflict"],
    ['{"id": "/a", "cmd": "a\\.b"}', "1:21", "syntax", "backslash"],
    [`${TEXT}${TEXT}`, "5:1", "syntax", "one [list]"],
    ['{"id": "/a", "cpus": {{cpus}}}', "1:22", "template", "render"],
    ['{"id": "/a", "instances": $COUNT}', "1:27", "template", "render"],
    ['{"id": "/a", "cmd": "xx", "cpus": "{{cpus}}"}', "1:27", "template", "render"],
    ['{"id": "/{{name}}", "cmd": "xx"}', "1:2", "template", "render"],
    ['{"id": "/a", "container": {"docker": {"image": "a:$TAG"}}}', "1:39", "template", "render"],
    ['{"id": "/a",\n "mem": 1,\n "mem": 2}', "3:2", "duplicate-key", "already set on line 2"],
    ['{"id": "/a", "containers": []}', "1:1", "pod", "rewrite it as an app"],
    ['{"id": "/a", "pods": [{}]}', "1:23", "pod", "rewrite it as an app"],
    ['{"id": "/a", "cmd": "xx",\n "cpus": "0.5"}', "2:2", "type", "remove the quotes"],
    ['{"id": "/a", "cmd": "xx", "mem": 1e999}', "1:27", "type", "a number"],
    ['{"id": "/a", "cmd": "xx", "env": {"N": 1}}', "1:35", "type", 'text in quotes, or {"secret": "name"}'],
    ['{"id": "/a", "cmd": "xx", "labels": {"N": null}}', "1:38", "type", "text in quotes"],
    ['{"id": 7, "cmd": "xx"}', "1:2", "type", "must be text"],
    ['{"cmd": "xx"}', "1:1", "id", 'no "id"'],
    ['{"colour": "blue"}', "1:1", "not-a-descriptor", "move it out"],
    ['{"apps": {"web": {"cmd": "xx"}}}', "1:2", "type", "must be a list"],
    ["[7]", "1:2", "not-a-descriptor", "write an object"],
    ['{"id": "/a", "groups": [{"id": "b", "aps": []}]}', "1:37", "unknown-key", 'did you mean "apps"'],
    [Buffer.from(TEXT, "latin1"), "3:16", "encoding", "save the file as UTF-8"],
    [Buffer.from([0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0]), "1:1", "encoding", "UTF-32"],
  ])("%j", (content, place, code, advice) => {
    const { descriptors, diagnostics } = read(content);
    expect(descriptors).toEqual([]);
    expect(diagnostics.map((each) => `${each.line}:${each.column} ${each.severity} ${each.code}`)).toEqual([
      `${place} error ${code}`,
    ]);
    expect(diagnostics[0]?.message).toContain(advice);
  });

  test("a duplicate id names the other file", () => {
    const { diagnostics } = readFiles({ "a.json": WEB, "b.json": [{ ...WEB, id: "web" }] });
    expect(diagnostics.map(formatDiagnostic)).toEqual([
      'b.json:3:5  error  "/web" is already defined at a.json:2; rename or remove one  [duplicate-id]',
    ]);
  });

  test("a hostile key stays text", () => {
    const [finding] = read({ ...WEB, "\u009b2J\u202e": 1 }).diagnostics.map(formatDiagnostic);
    expect(finding).toContain("\\u009b2J\\u202e");
  });
});

test.each([
  ["package.json", { name: "ops", version: "1.0.0" }, "another tool's file"],
  ["operator.json", { marathon: "m:8080", apps: { "/a": { suspend: true } } }, "configuration file"],
])("%s among the descriptors is skipped, and says so", (file, content, what) => {
  const revision = readFiles({ [file]: content, "web.json": WEB });
  expect(codesOf(revision)).toEqual(["warning skipped-file"]);
  expect(revision.diagnostics[0]?.message).toContain(what);
  expect(revision.descriptors).toHaveLength(1);
});

describe("limits", () => {
  test.each(["[", '{"a":', "[}"])("endless nesting of %s is refused", (opening) => {
    expect(codesOf(read(opening.repeat(500_000)))).toEqual(["error limit"]);
  });

  test("too many values in a file, and too many apps in all, are refused", () => {
    expect(codesOf(read(`[${"1,".repeat(1_000_000)}]`))).toEqual(["error limit"]);
    const apps = Array.from({ length: 2001 }, (_, index) => ({ ...WEB, id: `/a${index}` }));
    expect(read(apps)).toMatchObject({ descriptors: [], diagnostics: [{ code: "limit" }] });
  });

  test("an app that Marathon could not store is refused", () => {
    expect(codesOf(read({ ...WEB, env: { BLOB: "x".repeat(2 ** 20) } }))).toEqual(["error limit"]);
  });

  test("a flood of warnings does not hide an error", () => {
    const noise = Object.fromEntries(Array.from({ length: 5000 }, (_, index) => [`unheardOf${index}`, 1]));
    const codes = codesOf(read({ ...WEB, ...noise, cpus: "many" }));
    expect(codes).toHaveLength(101);
    expect(codes.slice(-2)).toEqual(["error type", "warning limit"]);
  });
});
