// What a result rests on: its settings, and the contents of the files that they name, with how each is read.

let versions = {};
const choices = new Map(JSON.parse(sessionStorage.getItem("choices")) ?? []);

export function noteVersions(reply) {
  versions = reply.versions;
}

// `form` is what the view of files holds for it, and `reading` the same as the other views' options.
export function noteChoices(name, form, reading) {
  choices.set(name, { form, reading });
  sessionStorage.setItem("choices", JSON.stringify([...choices]));
}

export function choicesFor(name) {
  return { ...choices.get(name)?.form, file: [name] };
}

function named(settings) {
  const texts = Object.values(settings).flat();
  return Object.keys(versions).filter((name) => texts.some((text) => text.includes(name)));
}

export function readingsFor(settings) {
  return settings.file ? {} : Object.fromEntries(named(settings).map((name) => [name, choices.get(name)?.reading ?? {}]));
}

// A result or a download is current only while this stays as it was when the result was asked for.
export function stampOf(settings) {
  return JSON.stringify([settings, named(settings).map((name) => versions[name]), readingsFor(settings)]);
}
