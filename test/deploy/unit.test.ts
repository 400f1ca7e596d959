/** Needs Debian's systemd, though not as the init process. */

import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";

const UNIT = "deploy/shuffle-operator.service";

test("systemd accepts the daemon's unit", () => {
  const { status, stderr } = spawnSync("systemd-analyze", ["verify", UNIT], { encoding: "utf8" });
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
});

test("systemd rates its exposure at 2 of 10, or less", () => {
  const args = ["security", "--offline=true", "--threshold=20", UNIT];
  const { status, stdout } = spawnSync("systemd-analyze", args, { encoding: "utf8" });
  expect(status, stdout).toBe(0);
});
