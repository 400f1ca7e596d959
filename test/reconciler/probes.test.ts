import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import { asObjects } from "../../src/descriptor/json.js";
import { Prober } from "../../src/reconciler/probes.js";
import { recorded, replyTo } from "../spark/support.js";
import { onPort, SERVICE } from "../support/apps.js";
import { runCli } from "../support/cli.js";
import { scratchDir } from "../support/files.js";
import { rig } from "../support/rig.js";

/** One service on each of these loopback addresses, which serve as hostnames. */
async function services(count: number, answer = recorded("probe", "3.5")) {
  const hostnames = Array.from({ length: count }, (_, index) => `127.0.0.${index + 1}`);
  const [frozen, asked] = [new Set<string>(), [] as string[]];
  let port = 0;
  for (const hostname of hostnames) {
    const server = createServer((socket) => {
      socket.on("error", () => socket.destroy());
      socket.once("data", (request) => {
        asked.push(hostname);
        socket.end(frozen.has(hostname) ? "" : replyTo(request, answer.reply));
      });
    });
    await once(server.listen(port, hostname), "listening");
    port = (server.address() as AddressInfo).port;
    onTestFinished(() => void server.close());
  }
  const app = { ...onPort(SERVICE, port), id: SERVICE.id };
  const r = await rig({ agents: 0, apps: [app], start: Date.now() - 10 * MINUTE });
  for (const hostname of hostnames)
    r.sim.agents.add({ hostname, reservations: { shuffle: { cpus: 2, mem: 2048, ports: [[port, port]] } } });
  await r.converge();
  const { snapshot } = await r.pass();
  const prober = new Prober({ timeout: MINUTE, missesNeeded: 2 });
  return { r, frozen, asked, round: (after = 0) => prober.round(snapshot, r.sim.clock.now() + after) };
}

test("a service counts as not answering after two misses in a row, and is cleared by one answer", async () => {
  const { r, frozen, round } = await services(3);
  frozen.add("127.0.0.2");
  expect((await round()).unanswered.size).toBe(0);
  expect([...(await round()).unanswered.keys()]).toEqual([
    r.tasks().find(({ hostname }) => hostname === "127.0.0.2")?.id,
  ]);
  frozen.clear();
  expect(await round()).toEqual({ unanswered: new Map(), notices: [] });
});

test.each([
  [1, 1],
  [4, 2],
])("of %i services, %i not answering at once is blamed on the operator's own network", async (count, unanswered) => {
  const { frozen, round } = await services(count);
  for (let number = 1; number <= unanswered; number++) frozen.add(`127.0.0.${number}`);
  await round();
  expect(await round()).toMatchObject({ unanswered: new Map(), notices: [{ code: "probe-blind" }] });
});

test("a fleet whose command shows no service is skipped with a notice, until the config declares its port", async () => {
  const { r, asked } = await services(1);
  const port = Number(asObjects(r.tasks()[0]?.app.portDefinitions)[0]?.port);
  r.commit({ ...onPort(SERVICE, port), id: SERVICE.id, cmd: "./start" });
  await r.converge();
  const round = async () =>
    new Prober({ timeout: MINUTE, missesNeeded: 1 }).round((await r.pass()).snapshot, r.sim.clock.now());
  expect([(await round()).notices, asked]).toMatchObject([[{ code: "probe-skipped" }], []]);
  r.configure({ apps: { [SERVICE.id]: { shufflePort: port } } });
  expect([(await round()).notices, asked]).toEqual([[], ["127.0.0.1"]]);
});

test("a service that logs every probe is asked rarely", async () => {
  const { asked, round } = await services(1, recorded("probe", "2.4"));
  for (const minutes of [0, 1, 14, 15]) await round(minutes * MINUTE);
  expect(asked).toHaveLength(2);
});

test("status --probe --drivers names the service that does not answer and the driver's lost agent", async () => {
  const { r, frozen } = await services(3);
  frozen.add("127.0.0.3");
  const driver = r.sim.startSpark("nightly");
  for (let strikes = 0; strikes < 2; strikes++) {
    driver.run("127.0.0.1");
    driver.fail("127.0.0.1");
  }
  const places = [
    "--mesos",
    r.sim.mesosUrl,
    "--marathon",
    r.sim.marathonUrl,
    "--descriptors",
    r.dir,
    "--state",
    scratchDir(),
  ];
  const { code, stdout } = await runCli(["status", "--probe", "--drivers", ...places]);
  expect([code, r.sim.record.stops]).toEqual([3, []]);
  expect(stdout).toMatch(/127\.0\.0\.3 +uncovered +its service does not answer/);
  expect(stdout).toMatch(/nightly[\s\S]*127\.0\.0\.1/);
});
