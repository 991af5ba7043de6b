// Loads the other scripts. Chrome drops what it is fetching whenever the machine's networks change,
// as they do with every container that starts, and only a reload makes it fetch a module again.

const MOST_RELOADS = 3;
const SCRIPT_BY_PAGE = { play: "./invited.js", leaderboard: "./leaderboard.js" };
const reloads = history.state?.reloads ?? 0;

import(SCRIPT_BY_PAGE[location.pathname.split("/").at(-1)] ?? "./main.js").catch((error) => {
  if (reloads >= MOST_RELOADS) throw error;
  history.replaceState({ reloads: reloads + 1 }, "");
  setTimeout(() => location.reload(), 500);
});
