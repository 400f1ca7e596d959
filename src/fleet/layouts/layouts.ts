import type { AppSpec } from "../../descriptor/types.js";
import type { App, MarathonState } from "../model/cluster.js";
import type { Layout } from "./layout.js";
import { perAgent } from "./per-agent/layout.js";
import { single } from "./single/layout.js";

export const LAYOUTS: Readonly<Record<AppSpec["layout"], Layout>> = { single, "per-agent": perAgent };

export function appsInAnyLayout(id: string, marathon: MarathonState): App[] {
  return Object.values(LAYOUTS).flatMap((layout) => layout.appsOf(id, marathon));
}
