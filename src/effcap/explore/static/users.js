// Several users on one band: their best policy, or two users' capacity regions.

import { QuestionView } from "./question.js";

export class UsersView extends QuestionView {
  usual = { signal: ["16qam"], fading: ["rayleigh,rayleigh:omega=0.1"], theta: ["0.1,1"], "snr-db": ["12"], region: ["true"] };

  constructor(about) {
    super("users", about.forms.users, {
      lay: (form) => [
        ["signal", "fading"].map((key) => form.add(key, { isWide: true })),
        ["theta", "snr-db", "weight", "capacity"].map((key) => form.add(key)),
        ["access", "region", "versus"].map((key) => form.add(key, { isWide: true })),
      ],
      folds: { Options: "Frames and points", "Reading a fading file": "Reading a channel's file" },
      offers: { signal: ["gaussian", "qpsk", "16qam,qpsk"], fading: ["rayleigh", "rayleigh,nakagami:m=2,omega=0.2"] },
      words: ["Solve for the users", "Solving"],
    });
  }
}
