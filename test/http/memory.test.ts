import { execFile } from "node:child_process";
import { join } from "node:path";
import { pipeline, Readable } from "node:stream";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { gzipSync } from "node:zlib";
import { expect, inject, test } from "vitest";
import { serve } from "../support/http-server.js";

const MiB = 2 ** 20;
const SPACES = Buffer.alloc(MiB, " ");

/** Reads in a process with a small heap. Its memory is sampled, since `maxRSS` starts from that of its parent. */
async function readInChild(url: string): Promise<{ message: string; peak: number }> {
  const script = `
    const { HttpClient } = await import(process.argv[1]);
    const http = new HttpClient({ name: "Mesos", endpoints: async () => [new URL(process.argv[2])], timeout: 100000 });
    let peak = 0;
    setInterval(() => (peak = Math.max(peak, process.memoryUsage.rss())), 1).unref();
    const message = await http.read({ path: "/x" }).catch((error) => error.message);
    await http.close();
    console.log(JSON.stringify({ message, peak }));`;
  const client = pathToFileURL(join(inject("buildDir"), "http/client.js")).href;
  const args = ["--max-old-space-size=64", "--input-type=module", "--eval", script, client, url];
  return JSON.parse((await promisify(execFile)(process.execPath, args)).stdout);
}

function* forEver(chunk: Buffer) {
  while (true) yield chunk;
}

test.each([
  ["an endless body", 200, {}, SPACES, "more than the limit of 128MiB"],
  ["an endless gzip bomb", 200, { "content-encoding": "gzip" }, gzipSync(SPACES), "more than the limit of 128MiB"],
  ["an endless error page", 404, {}, SPACES, "404 Not Found"],
])("%s is refused within 300 MiB", async (_name, status, headers, chunk, expected) => {
  const server = await serve((_request, response) =>
    pipeline(Readable.from(forEver(chunk)), response.writeHead(status, headers), () => {}),
  );
  const { message, peak } = await readInChild(server.url);
  expect(message).toContain(expected);
  expect(peak).toBeLessThan(300 * MiB);
  expect(server.requests).toHaveLength(1);
});
