/** The floor of a whole process: it fetches the bodies that its argument lists, and calls `JSON.parse`. */

import { request } from "undici";
import type { RecordedRequest } from "./frozen-cluster.js";

export async function fetchAndParse(requests: readonly RecordedRequest[]): Promise<void> {
  for (const { url, method, body } of requests) {
    const response = await request(url, { method: method === "POST" ? "POST" : "GET", body: body || undefined });
    JSON.parse(await response.body.text());
  }
}

if (process.argv[1]?.endsWith("floor.js")) await fetchAndParse(JSON.parse(process.argv[2] ?? "[]"));
