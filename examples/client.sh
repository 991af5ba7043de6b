#!/bin/sh
# A fog node that learns. It needs curl 7.55 or later and jq 1.6 or later.
# Try it: sh examples/client.sh (the protocol is in docs/protocol.md)
set -eu

url=${FOGSHARE_URL:-http://127.0.0.1:8000}
game=${url%/}/v1/games/${FOGSHARE_GAME:-demo}
token=${FOGSHARE_JOIN_TOKEN:-}
key=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')

# If asking for more than last time paid more than last time, ask for more from now on.
# Each step prints one line: the round to play, the body to send, and the state to keep.
learner='
  def clip: [0, ., 1] | sort[1];
  def ask:
    .request = []
    | reduce .centre[] as $x (.;
        .random = .random * 16807 % 2147483647
        | .request += [$x + (if .random / 2147483647 < 0.5 then -0.05 else 0.05 end) | clip])
    | ([1, (.request | add) / (.capacity // infinite)] | max) as $load
    | .request[] /= $load;
  def tell($now):
    (.last // $now) as $last | .lessons += 1 | (100 / (.lessons + 25 | sqrt)) as $step
    | reduce (.centre | keys[]) as $m (.;
        (($now.request[$m] - $last.request[$m]) * ($now.utility[$m] - $last.utility[$m])) as $slope
        | .centre[$m] |= (. + $step * $slope | clip))
    | .last = $now;
  def play($round): ask | "\($round) \({request}) \(.)";
  def fail: "error: \(.detail)\n" | halt_error(1);
  def start:
    if .token | not then fail else . end
    | .round as $round
    | {centre: [.tasks[] | 0.5], capacity, random: (.seed % 2147483646 + 1)} | play($round);
  def step($answer):
    if $answer | has("next_round") | not then $answer | fail else . end  # a missed round has one too
    | ($answer.late // {request, utility: $answer.utility}) as $feedback
    | if $feedback.utility then tell($feedback) else . end
    | play($answer.next_round);
'

# Headers go by standard input, where `ps` does not show the token.
call() {
  printf 'Authorization: Bearer %s\nIdempotency-Key: %s\n' "$token" "$key" |
    curl --silent --noproxy '*' --max-time 30 --header @- \
      --header 'Content-Type: application/json' --write-out ' %{http_code}' "$@"
}

# Every call is safe to repeat, so repeat it until there is an $answer to act on.
post() {
  failures=0
  while :; do
    reply=$(call --data "$2" "$game$1") || reply='no connection 000'
    answer=${reply% *}
    case ${reply##* }:$answer in
      202:*) failures=0 ;; # the round is still open
      000:* | 408:* | 429:* | 50[234]:* | 409:*urn:fogshare:seat-taken*)
        failures=$((failures + 1))
        [ $failures -gt 1 ] || echo "waiting for $url: $answer" >&2
        [ $failures -le 120 ] || { echo "error: gave up on $url" >&2 && exit 1; }
        sleep 1 ;;
      *) return ;;
    esac
  done
}

post /nodes "$(jq -n --arg name "${FOGSHARE_NAME:-guest}" '{$name}')"
line=$(printf %s "$answer" | jq -r "$learner start")
token=$(printf %s "$answer" | jq -r .token)
trap 'call --request DELETE "$game/seat" >/dev/null; exit 130' INT # leave, so that nobody waits

set -f # the line is split at its spaces, and its brackets are no patterns
while set -- $line && [ "$1" != null ]; do
  [ $(($1 % 100)) -ne 0 ] || echo "round $1: $2"
  post "/rounds/$1" "$2"
  line=$(printf %s "$3" | jq -r --argjson answer "$answer" "$learner step(\$answer)")
done
