// The kinds of game. A kind is a class that fills the parts of the page whose data-kind lists its key.
//
//   static key, progress, progressName    its key, the `measure` of its progress, and what that is called
//   static strategy, byHand               what an offered seat should play, and whether a person may
//   constructor                           takes a status, the parts, a signal that ends it, and the setup
//   showStatus, showMeasures              follow the game; the second is optional
//   plots                                 gives the share bars and the plots
//   isPaced                               whether the game leaves processor time for drawing

import { FormulaGame } from "./kind-formula.js";
import { JobsGame } from "./kind-jobs.js";
import { StreamGame } from "./kind-stream.js";

export function kindOf({ jobs }) {
  if (!jobs) return FormulaGame;
  return jobs.stream ? StreamGame : JobsGame;
}

export const progressName = ({ measure }) => [FormulaGame, JobsGame].find((kind) => kind.progress === measure).progressName;
