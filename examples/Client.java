// A fog node that learns. It needs Java 11 or later, and nothing else.
// Try it: java examples/Client.java (the protocol is in docs/protocol.md)

import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse.BodyHandlers;
import java.time.Duration;
import java.util.*;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

public class Client {
    static final String URL = setting("FOGSHARE_URL", "http://127.0.0.1:8000").replaceAll("/+$", "");
    static final String GAME = URL + "/v1/games/" + setting("FOGSHARE_GAME", "demo");
    static final String KEY = UUID.randomUUID().toString(); // a repeated join gets the same seat
    static final HttpClient HTTP = HttpClient.newHttpClient();
    static volatile boolean leaving;

    public static void main(String[] arguments) throws InterruptedException {
        var join = "{\"name\": " + Json.quoted(setting("FOGSHARE_NAME", "guest")) + "}";
        var ticket = post("/nodes", setting("FOGSHARE_JOIN_TOKEN", ""), join);
        var token = (String) ticket.get("token");
        if (token == null) fail(ticket.get("detail"));
        var leave = new Thread(() -> leave(token)); // on Ctrl-C, so that nobody waits for this seat
        Runtime.getRuntime().addShutdownHook(leave);

        var node = new Learner(ticket);
        for (var next = (Double) ticket.get("round"); next != null; ) {
            long round = next.longValue();
            double[] request = node.ask();
            var answer = post("/rounds/" + round, token, "{\"request\": " + Arrays.toString(request) + "}");
            if (!answer.containsKey("next_round")) fail(answer.get("detail")); // a missed round has one too
            var late = (Map<?, ?>) answer.get("late");
            if (late != null) node.tell(numbers(late.get("request")), numbers(late.get("utility")));
            else if (answer.get("utility") != null) node.tell(request, numbers(answer.get("utility")));
            if (round % 100 == 0) System.out.println("round " + round + ": " + Arrays.toString(request));
            next = (Double) answer.get("next_round");
        }
        Runtime.getRuntime().removeShutdownHook(leave);
    }

    /** If asking for more than last time paid more than last time, ask for more from now on. */
    static class Learner {
        final Random random;
        final Double capacity;
        final double[] centre;
        double[] lastRequest, lastUtility;
        int lessons;

        Learner(Map<?, ?> ticket) {
            random = new Random(((Double) ticket.get("seed")).longValue());
            capacity = (Double) ticket.get("capacity");
            centre = ((List<?>) ticket.get("tasks")).stream().mapToDouble(task -> 0.5).toArray();
        }

        double[] ask() {
            var request = Arrays.stream(centre).map(x -> clip(x + (random.nextBoolean() ? 0.05 : -0.05))).toArray();
            double load = capacity == null ? 0 : Arrays.stream(request).sum() / capacity;
            return Arrays.stream(request).map(x -> x / Math.max(1, load)).toArray();
        }

        void tell(double[] request, double[] utility) {
            double step = 100 / Math.sqrt(++lessons + 25);
            for (int m = 0; lastRequest != null && m < centre.length; m++) {
                double slope = (request[m] - lastRequest[m]) * (utility[m] - lastUtility[m]);
                centre[m] = clip(centre[m] + step * slope);
            }
            lastRequest = request;
            lastUtility = utility;
        }

        static double clip(double x) {
            return Math.min(1, Math.max(0, x));
        }
    }

    /** Every call is safe to repeat, so repeat it until there is an answer to act on. */
    static Map<?, ?> post(String path, String token, String body) throws InterruptedException {
        var call = call(path, token).header("Content-Type", "application/json").header("Idempotency-Key", KEY);
        for (int failures = 0; ; ) {
            try {
                var response = HTTP.send(call.POST(BodyPublishers.ofString(body)).build(), BodyHandlers.ofString());
                int status = response.statusCode();
                if (List.of(408, 429, 502, 503, 504).contains(status)) throw new IOException("status " + status);
                if (!response.body().startsWith("{")) fail(URL + " answered " + status + ", without JSON");
                var answer = (Map<?, ?>) new Json(response.body()).next();
                if ("urn:fogshare:seat-taken".equals(answer.get("type"))) throw new IOException("the seat is in use");
                if (status != 202) return answer;
                failures = 0; // the round is still open
            } catch (IOException error) {
                if (++failures > 240) fail(error);
                if (failures == 1) System.err.println("waiting for " + URL + ": " + error);
                Thread.sleep(500);
            }
        }
    }

    static HttpRequest.Builder call(String path, String token) {
        return HttpRequest.newBuilder(URI.create(GAME + path))
            .header("Authorization", "Bearer " + token)
            .timeout(Duration.ofSeconds(30)); // the coordinator answers within 20 s
    }

    static void leave(String token) {
        leaving = true;
        var call = call("/seat", token).timeout(Duration.ofSeconds(2)).DELETE().build();
        HTTP.sendAsync(call, BodyHandlers.discarding()).exceptionally(error -> null).join();
    }

    static void fail(Object cause) throws InterruptedException {
        if (leaving) Thread.currentThread().join(); // leaving has ended the token, and will end the program
        System.err.println("error: " + cause);
        System.exit(1);
    }

    static String setting(String name, String otherwise) {
        var value = System.getenv(name);
        return value == null || value.isEmpty() ? otherwise : value;
    }

    static double[] numbers(Object list) {
        return ((List<?>) list).stream().mapToDouble(number -> (Double) number).toArray();
    }

    /** Java has no JSON of its own. This reads valid JSON, and leaves escapes in text as they are. */
    static class Json {
        static final Pattern TOKEN = Pattern.compile("\"(?:[^\"\\\\]++|\\\\.)*+\"|[\\[\\]{}]|[\\w.+-]+");
        static final Object END = new Object();
        final Matcher tokens;

        Json(String text) {
            tokens = TOKEN.matcher(text);
        }

        Object next() {
            String token = tokens.find() ? tokens.group() : "}";
            switch (token.charAt(0)) {
                case '{':
                    var members = new HashMap<Object, Object>();
                    for (var name = next(); name != END; name = next()) members.put(name, next());
                    return members;
                case '[':
                    var items = new ArrayList<Object>();
                    for (var item = next(); item != END; item = next()) items.add(item);
                    return items;
                case '}': case ']': return END;
                case '"': return token.substring(1, token.length() - 1);
                case 'n': return null;
                case 't': case 'f': return Boolean.valueOf(token);
                default: return Double.valueOf(token);
            }
        }

        static String quoted(String text) {
            return '"' + text.replace("\\", "\\\\").replace("\"", "\\\"") + '"';
        }
    }
}
