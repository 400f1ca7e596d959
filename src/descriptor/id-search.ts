/**
 * Searches the files that are not read as descriptors for app ids, so that moving a descriptor does not prune its app.
 */

import { decodeText } from "./decode.js";

/** The search takes the nearest files first, and stops at these limits. */
export const SEARCH_LIMITS = { files: 2_000, fileSize: 2 ** 20, totalSize: 32 * 2 ** 20 } as const;

const ID_FIELD = /\bid["']?\s{0,9}:\s{0,9}["']?([\w./-]{1,200})/g;

/** Matches text instead of parsing JSON, since a descriptor may have been turned into YAML or a template. */
export function findAppIds(bytes: Uint8Array): string[] {
  return [...new Set(Array.from(decodeText(bytes).text.matchAll(ID_FIELD), ([, id = ""]) => id))];
}

/** Outside the descriptors' directory, only files with such a name are searched. */
export function isJsonOrYamlName(name: string): boolean {
  return /\.(?:json|ya?ml)/i.test(name);
}

/** The first of `files` that fit the limits. */
export function takeWithinSearchLimits<File extends { readonly size: number }>(files: readonly File[]): File[] {
  let total = 0;
  return files
    .filter(({ size }) => size <= SEARCH_LIMITS.fileSize)
    .slice(0, SEARCH_LIMITS.files)
    .filter(({ size }) => {
      total += size;
      return total <= SEARCH_LIMITS.totalSize;
    });
}
