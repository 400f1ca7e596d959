import fc from "fast-check";
import { expect, test } from "vitest";
import { Duration, formatDuration, formatSize, Share, Size } from "../../src/common/units.js";

test.each([
  [Duration, "90s", 90_000],
  [Duration, "1h30m", 5_400_000],
  [Duration, "1.5d", 129_600_000],
  [Size, "20GiB", 20 * 2 ** 30],
  [Size, "1GB", 1e9],
  [Share, "20%", 0.2],
])("quantity %# is read in its base unit", (schema, text, expected) => {
  expect(schema.parse(text)).toBe(expected);
});

test.each(["12", "", "-1s", "1x", "s", "1e9s", "99999d", "1constructor"])("%j is not a duration", (text) => {
  expect(Duration.safeParse(text).error?.issues[0]?.message).toContain("is not a duration with a unit");
});

test("any text is a whole number of milliseconds or a clear error", () => {
  const text = fc.oneof(fc.string(), fc.stringMatching(/^[0-9.dhms ]{0,12}$/));
  fc.assert(
    fc.property(text, (input) => {
      const { data, error } = Duration.safeParse(input);
      return error ? error.message.includes("such as 90s") : Number.isSafeInteger(data) && data >= 0;
    }),
    { seed: 1, numRuns: 2000 },
  );
});

test("quantities print in their largest units", () => {
  expect([0, 59_600, 5_400_000, 3_601_000].map(formatDuration)).toEqual(["0ms", "1m", "1h30m", "1h"]);
  expect([0, 1536, 2 ** 30].map(formatSize)).toEqual(["0B", "1.5KiB", "1GiB"]);
});
