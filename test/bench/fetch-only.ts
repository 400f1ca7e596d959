/** The floor of a whole process: it fetches the bodies that its argument lists, and calls `JSON.parse`. */

import { request } from "undici";
import type { Asked } from "./frozen-cluster.js";

export async function fetchAndParse(asked: readonly Asked[]): Promise<void> {
  for (const { url, method, body } of asked) {
    const answer = await request(url, { method: method === "POST" ? "POST" : "GET", body: body || undefined });
    JSON.parse(await answer.body.text());
  }
}

if (process.argv[1]?.endsWith("fetch-only.js")) await fetchAndParse(JSON.parse(process.argv[2] ?? "[]"));
