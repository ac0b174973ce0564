// What a result rests on: its settings, and the contents of the files that they name.

let versions = {};

export function noteVersions(reply) {
  versions = reply.versions;
}

// A result or a download is current only while this stays as it was when the result was asked for.
export function stampOf(settings) {
  const texts = Object.values(settings).flat();
  return JSON.stringify([settings, Object.entries(versions).filter(([name]) => texts.some((text) => text.includes(name)))]);
}
