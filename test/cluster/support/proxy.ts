/** Proxies that stand between the operator and Marathon. */

import type { Cluster } from "./cluster.js";
import { MASTER } from "./network.js";
import { until } from "./wait.js";

const PROXY = `
const [port, marathon] = process.argv.slice(1);
http.createServer((request, response) => {
  const { method, url, headers } = request;
  const forwarded = http.request(marathon + url, { method, headers, agent: false }, (answer) => {
    if (method !== "GET") return answer.resume(), console.log(method, url);
    response.writeHead(answer.statusCode, answer.headers).flushHeaders();
    stream.pipeline(answer, response, () => {});
  });
  request.pipe(forwarded).on("error", () => response.destroy());
}).listen(port);`;

/** It never passes on the answer to a write. `writes` lists those that Marathon has answered, oldest first. */
export async function startSwallowingProxy({ host, marathon }: Cluster, port: number) {
  const proxy = host.start([process.execPath, "-e", PROXY, String(port), marathon.url], { log: `proxy-${port}` });
  await until("the proxy listens", () => host.listeningPorts().includes(port));
  return { url: `http://${MASTER}:${port}`, writes: () => proxy.stdout().split("\n").slice(0, -1) };
}

const CAPPING_PROXY = `
const [port, marathon] = process.argv.slice(1);
http.createServer(async (request, response) => {
  const { method, url, headers: { "content-length": _, ...headers } } = request;
  const body = Buffer.concat(await request.toArray()).toString().replace(/(?<="taskKillGracePeriodSeconds":)\\d{2,}/, "9");
  const forwarded = http.request(marathon + url, { method, headers, agent: false }, (answer) => {
    response.writeHead(answer.statusCode, answer.headers).flushHeaders();
    stream.pipeline(answer, response, () => {});
  });
  forwarded.on("error", () => response.destroy()).end(body);
}).listen(port);`;

/** Makes Marathon store no `taskKillGracePeriodSeconds` above 9, as no release does. Gives its URL. */
export async function startCappingProxy({ host, marathon }: Cluster, port: number): Promise<string> {
  host.start([process.execPath, "-e", CAPPING_PROXY, String(port), marathon.url], { log: `proxy-${port}` });
  await until("the proxy listens", () => host.listeningPorts().includes(port));
  return `http://${MASTER}:${port}`;
}
