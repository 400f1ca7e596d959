/** Needs root and nftables. Rules are only ever loaded inside the test's own network namespace. */

import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { privateNetwork } from "../real-spark/support/network.js";

const UNIT = "deploy/port-guard.service";

const CLIENT = `
const [host, port] = process.argv.slice(1);
require("node:net").connect(port, host, function () { console.log("connected"); this.write("hello"); })
  .on("error", (error) => console.log(error.code)).resume();`;

const RESETTING_SERVER = `
const [host, port] = process.argv.slice(1);
require("node:net").createServer((socket) => socket.on("data", () => socket.resetAndDestroy())).listen(port, host);`;

async function agent() {
  const network = await privateNetwork();
  const run = async (...command: string[]) => {
    const program = network.start(command);
    expect(await program.exited, program.stderr()).toBe(0);
    return program.stdout();
  };
  return {
    run,
    node: (script: string, host: string, port: number) =>
      network.start([process.execPath, "-e", script, host, `${port}`]),
    rules: () => run("nft", "list", "ruleset"),
    /** Runs one of the unit's own commands, with the rules taken from the checkout. */
    unit(directive: string) {
      const [, command = ""] = new RegExp(`^${directive}=-?(.*)`, "m").exec(readFileSync(UNIT, "utf8")) ?? [];
      return run(...command.replace("/etc/shuffle-operator", "deploy").split(" "));
    },
  };
}

test.each([
  ["127.0.0.1", 7337],
  ["::1", 7339],
])("a connection to %s port %i waits for the service, and still learns of a reset", async (host, port) => {
  const { node, rules, unit } = await agent();
  const unguarded = node(CLIENT, host, port);
  expect(await unguarded.until(unguarded.stdout)).toBe("ECONNREFUSED\n");

  await unit("ExecStart");
  const client = node(CLIENT, host, port);
  await client.until(async () => /counter packets (?![01] )/.test(await rules()));
  expect(client.stdout()).toBe("");

  node(RESETTING_SERVER, host, port);
  await client.exited;
  expect(client.stdout()).toBe("connected\nECONNRESET\n");
});

test.each([7336, 7340])("port %i is still refused", async (port) => {
  const { node, unit } = await agent();
  await unit("ExecStart");
  const client = node(CLIENT, "127.0.0.1", port);
  expect(await client.until(client.stdout)).toBe("ECONNREFUSED\n");
});

test("loading it again changes nothing, and stopping it leaves the other tables as they were", async () => {
  const { run, rules, unit } = await agent();
  await run("nft", "add table inet filter; add chain inet filter input; add rule inet filter input tcp dport 23 drop");
  const before = await rules();

  await unit("ExecStart");
  const loaded = await rules();
  expect(loaded).toContain(before);
  expect(loaded).toContain("7337-7339");
  await unit("ExecReload");
  expect(await rules()).toBe(loaded);

  await unit("ExecStop");
  expect(await rules()).toBe(before);
});

test("systemd accepts the unit", () => {
  const { status, stderr } = spawnSync("systemd-analyze", ["verify", UNIT], { encoding: "utf8" });
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
});
