import { once } from "node:events";
import type { Socket } from "node:net";
import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import { probe, probeAll } from "../../src/spark/probe.js";
import { closedPort, exchanges, recorded, serve } from "./support.js";

const probes = exchanges.filter(({ name }) => name === "probe");
const healthy = recorded("probe", "3.5.10").reply;

describe("probe", () => {
  test.each(probes)("finds $service alive, and noisy only if it logged", async (exchange) => {
    const requests: Buffer[] = [];
    const target = await serve((socket, request) => {
      requests.push(request);
      socket[exchange.closedByService ? "end" : "write"](exchange.reply);
    });
    expect(await probe(target, MINUTE)).toEqual({ alive: true, noisy: exchange.serviceLog.length > 0 });
    expect(requests).toEqual([exchange.request]);
  });

  test("closes without a reset, which the service would log", async () => {
    const closed: Promise<unknown>[] = [];
    const target = await serve((socket) => {
      closed.push(once(socket, "close"));
      socket.write(recorded("probe", "2.4.8").reply);
    });
    await probe(target, MINUTE);
    expect(await Promise.all(closed)).toEqual([[false]]);
  });

  test("tells a closed port from a frozen service", async () => {
    const [closed, frozen] = [await closedPort(), await serve(() => undefined)];
    expect(await probe(closed, MINUTE)).toEqual({
      alive: false,
      cause: "refused",
      message: `127.0.0.1:${closed.port} refused the connection`,
    });
    expect(await probe(frozen, 500)).toEqual({
      alive: false,
      cause: "timeout",
      message: `127.0.0.1:${frozen.port} accepted the connection but did not answer within 500ms`,
    });
  });

  test("gives up on a reply that trickles in for ever", async () => {
    const target = await serve((socket) => {
      socket.write(recorded("probe", "2.4.8").reply.subarray(0, 21));
      const drip = setInterval(() => socket.write("x"), 50);
      socket.on("close", () => clearInterval(drip));
    });
    expect(await probe(target, 300)).toMatchObject({ alive: false, cause: "timeout" });
  });

  test("reports an impossible address instead of throwing", async () => {
    expect(await probe({ host: "127.0.0.1", port: 70_000 }, MINUTE)).toMatchObject({ cause: "unreachable" });
  });

  const huge = Buffer.from("000000004000001504000000000000000140000000", "hex");
  test.each<[string, (socket: Socket, request: Buffer) => unknown, string]>([
    ["a web server", (socket) => socket.write("HTTP/1.1 400 Bad Request\r\n\r\n"), "another protocol"],
    ["an echo", (socket, request) => socket.write(request), "another protocol"],
    ["a silent close", (socket) => socket.end(), "without answering"],
    ["a reset", (socket) => socket.resetAndDestroy(), "dropped the connection"],
    ["half a reply", (socket) => socket.end(healthy.subarray(0, 25)), "in the middle of its answer"],
    ["another request's reply", (socket) => socket.write(recorded("local dirs").reply), "was not sent"],
    ["a gigabyte", (socket) => socket.write(huge), "the limit is 1MiB"],
  ])("does not mistake %s for Spark", async (_, answer, message) => {
    expect(await probe(await serve(answer), MINUTE)).toEqual({
      alive: false,
      cause: "not-spark",
      message: expect.stringContaining(message),
    });
  });

  test("reads a reply however it is split, and never accepts one cut short", async () => {
    let parts: Buffer[] = [];
    const target = await serve(async (socket) => {
      for (const part of parts) {
        await new Promise((sent) => socket.write(part, sent));
        await setImmediate();
      }
      socket.end();
    });
    const cuts = fc.array(fc.nat(40), { maxLength: 6 });
    const property = fc.asyncProperty(fc.constantFrom(...probes), cuts, fc.nat(2), async ({ reply }, at, lost) => {
      const sent = reply.subarray(0, reply.length - lost);
      const ends = [...at.toSorted((a, b) => a - b), sent.length];
      parts = ends.map((end, index) => sent.subarray(ends[index - 1] ?? 0, end));
      expect((await probe(target, MINUTE)).alive).toBe(lost === 0);
    });
    await fc.assert(property, { seed: 7337 });
  });

  test("reports alive and not noisy only for the exact recorded reply", async () => {
    let reply = healthy;
    const target = await serve((socket) => socket.end(reply));
    const property = fc.asyncProperty(fc.nat(healthy.length - 1), fc.nat(255), async (at, byte) => {
      reply = Buffer.from(healthy).fill(byte, at, at + 1);
      const result = await probe(target, MINUTE);
      expect(result.alive && !result.noisy).toBe(reply.equals(healthy));
    });
    await fc.assert(property, { seed: 7337, numRuns: 300 });
  });
});

describe("probeAll", () => {
  test("keeps the order of its targets", async () => {
    const [frozen, alive] = [await serve(() => undefined), await serve((socket) => socket.write(healthy))];
    const results = await probeAll([frozen, await closedPort(), alive], { timeout: 2000, concurrency: 3 });
    expect(results).toMatchObject([{ cause: "timeout" }, { cause: "refused" }, { alive: true }]);
  });

  test("has exactly `concurrency` probes under way", async () => {
    const waiting: Socket[] = [];
    const waves: number[] = [];
    const target = await serve((socket) => {
      if (waiting.push(socket) !== 4) return;
      setTimeout(() => {
        waves.push(waiting.length);
        for (const each of waiting.splice(0)) each.write(healthy);
      }, 20);
    });
    await probeAll(Array(12).fill(target), { timeout: MINUTE, concurrency: 4 });
    expect(waves).toEqual([4, 4, 4]);
  });

  test("rejects when aborted, and reports no service as dead", async () => {
    const stop = new AbortController();
    const target = await serve(() => stop.abort(new Error("shutting down")));
    const results = probeAll([target, target], { timeout: 10 * MINUTE, concurrency: 1, signal: stop.signal });
    await expect(results).rejects.toThrow("shutting down");
  });
});
