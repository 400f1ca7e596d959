import fc from "fast-check";
import { expect, test } from "vitest";
import { getAppSpec } from "../../src/descriptor/app-spec.js";
import { formatDiagnostic } from "../../src/descriptor/diagnostics.js";
import { findDrift, fingerprint } from "../../src/descriptor/drift.js";
import { MarathonApp } from "../../src/descriptor/schema.js";
import { maskSecrets } from "../../src/descriptor/secrets.js";
import type { Revision } from "../../src/descriptor/types.js";
import { codesOf, read, SHIPPED, SHIPPED_TEXT, shipped, UNIQUE, WEB } from "./support.js";

const RUNS = { seed: 7337, numRuns: 400 };
const SERVICE = "org.apache.spark.deploy.ExternalShuffleService";

const key = fc.constantFrom(
  ...Object.keys(MarathonApp.shape),
  ...["app", "apps", "groups", "pods", "docker", "image", "volumes", "portMappings", "port", "protocol", "mode"],
  ...["__proto__", "constructor", "toString", ""],
);
const { value: json } = fc.letrec<{ value: unknown }>((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom(null, true, 0, -1, 0.5, 7337, "", "/a", "..", "hostname", "UNIQUE", "MESOS", "{{x}}", "\u001b"),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(key, tie("value"), { maxKeys: 4 }),
  ),
}));
const textOf = (...pieces: string[]) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 30 }).map((all) => all.join(""));

/** Every descriptor that was read can be planned, and every diagnostic can be printed and has a location. */
function expectUsable({ descriptors, diagnostics }: Revision): void {
  for (const { app } of descriptors) {
    expect(app.id).toMatch(/^(\/[a-z0-9.-]+)+$/);
    expect(getAppSpec(app).dynamicPorts).toBeGreaterThanOrEqual(0);
    for (const minor of [4, 7, 11])
      expect(findDrift(app, structuredClone(app), { major: 1, minor, patch: 0 })).toEqual([]);
  }
  for (const finding of diagnostics) {
    expect(formatDiagnostic(finding)).toMatch(/^app\.json:[1-9]\d*:[1-9]\d* {2}(error|warning) {2}\P{Cc}{10,500}$/u);
  }
}

test("any bytes give a descriptor or a diagnostic", () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 60 }), (bytes) => expectUsable(read(bytes))),
    RUNS,
  );
});

test("any JSON, alone or as fields of an app, gives a descriptor or a diagnostic", () => {
  fc.assert(
    fc.property(fc.dictionary(key, json, { maxKeys: 3 }), fc.constantFrom({}, WEB, SHIPPED), (fields, base) =>
      expectUsable(read({ ...base, ...fields })),
    ),
    { ...RUNS, numRuns: 2000 },
  );
});

test("a damaged descriptor is read, or has an error: it never just vanishes", () => {
  const damage = textOf("{", "}", "[", "]", ",", ":", '"', "\\", "/*", "//", "\n", "1");
  fc.assert(
    fc.property(fc.nat(SHIPPED_TEXT.length), fc.nat(900), damage, (at, length, inserted) => {
      const revision = read(SHIPPED_TEXT.slice(0, at) + inserted + SHIPPED_TEXT.slice(at + length));
      expectUsable(revision);
      expect(revision.descriptors.length === 1 || revision.diagnostics.some((each) => each.severity === "error")).toBe(
        true,
      );
    }),
    RUNS,
  );
});

test("any start command and any constraint pattern give a descriptor or a diagnostic", () => {
  const command = textOf(
    " ",
    "'",
    '"',
    "\\",
    "$A",
    "${",
    "}",
    "$(",
    ")",
    "A=",
    "&",
    ";",
    "#",
    "\n",
    " sh -c ",
    SERVICE,
  );
  const pattern = textOf("(", ")", "[", "]", "{", "}", "?", "*", "+", "\\", "!", "1", "a", "Q", "-");
  fc.assert(
    fc.property(command, pattern, (cmd, like) => {
      expectUsable(read(shipped({ cmd })));
      expectUsable(read(shipped({ constraints: [...UNIQUE, ["rack", "LIKE", like]] })));
    }),
    RUNS,
  );
});

test("key order, layout and encoding change nothing", () => {
  const entries = Object.entries(SHIPPED);
  const order = fc.shuffledSubarray(entries, { minLength: entries.length });
  const encoding = fc.constantFrom<BufferEncoding>("utf8", "utf16le");
  fc.assert(
    fc.property(
      order,
      fc.nat(4),
      fc.constantFrom("\n", "\r\n", " // note\n"),
      encoding,
      (fields, indent, end, charset) => {
        const text = JSON.stringify(Object.fromEntries(fields), null, indent).replaceAll("\n", end);
        const { descriptors, diagnostics } = read(Buffer.from(`\ufeff${text}`, charset));
        expect(diagnostics).toEqual([]);
        expect(descriptors.map(({ app }) => fingerprint(app))).toEqual([fingerprint(SHIPPED)]);
      },
    ),
    { ...RUNS, numRuns: 100 },
  );
});

test.each([
  "A=$A$A$A$A;",
  "${A:-",
  "$(",
  '"',
  "'\\",
  "sh -c ",
  "://",
  "://a:",
  "--key",
  'key="\\',
  "eyJ",
  "{{a",
  "\\Q",
  "[",
  "\\p{",
])("a flood of %s neither hangs nor overflows", (piece) => {
  const flood = piece.repeat(200_000 / piece.length);
  expect(maskSecrets(`password=hunter2 ${flood}`)).toMatch(/^password=\*{3} /);
  const revision = read(shipped({ cmd: `A=a; ${flood} ${SERVICE}`, constraints: [...UNIQUE, ["a", "LIKE", flood]] }));
  expectUsable(revision);
  expect(codesOf(revision)).toContain("error fleet-pattern");
});
