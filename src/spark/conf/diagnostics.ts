import type { Diagnostic } from "../../descriptor/types.js";
import type { Conf } from "./conf.js";
import type { Site } from "./site.js";

export type ConfDiagnostic = Omit<Diagnostic, "file">;

/** `site` is absent where there are no descriptors. */
export type Rule = (conf: Conf, site: Site | undefined) => Iterable<ConfDiagnostic>;

type Place = Pick<ConfDiagnostic, "line" | "column">;

function remark(severity: ConfDiagnostic["severity"]) {
  return (code: string, place: Place | undefined, message: string): ConfDiagnostic => {
    return { severity, code, line: place?.line ?? 1, column: place?.column ?? 1, message };
  };
}

export const error = remark("error");
export const warning = remark("warning");

export function quoted(text: string): string {
  const shown = JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
  // Otherwise a no-break or zero-width space would look like no fault at all.
  return shown.replace(/[^\S ]|\p{Cf}/gu, (blank) => `\\u${blank.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
