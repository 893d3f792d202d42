// Usage: java -cp spymemcached.jar Spy.java HOST:PORT text|binary
import java.util.Map;
import net.spy.memcached.AddrUtil;
import net.spy.memcached.CASResponse;
import net.spy.memcached.ConnectionFactoryBuilder;
import net.spy.memcached.ConnectionFactoryBuilder.Protocol;
import net.spy.memcached.MemcachedClient;

public class Spy {
    static void expect(String what, Object actual, Object expected) {
        if (!expected.equals(actual)) {
            throw new AssertionError(what + " gave " + actual);
        }
    }

    public static void main(String[] arguments) throws Exception {
        var factory = new ConnectionFactoryBuilder()
            .setProtocol(Protocol.valueOf(arguments[1].toUpperCase()))
            .setOpTimeout(30000)
            .setDaemon(true)
            .build();
        var client = new MemcachedClient(factory, AddrUtil.getAddresses(arguments[0]));
        var large = "0123456789".repeat(50000);

        expect("set", client.set("plain", 0, "value").get(), true);
        client.set("large", 0, large);
        expect("get", client.get("plain"), "value");
        expect("getBulk", client.getBulk("plain", "absent", "large"),
               Map.of("plain", "value", "large", large));

        long token = client.gets("plain").getCas();
        expect("cas", client.cas("plain", token, "won"), CASResponse.OK);
        expect("stale cas", client.cas("plain", token, "lost"), CASResponse.EXISTS);
        expect("get after cas", client.get("plain"), "won");

        // The library merges queued operations, and in binary makes them quiet.
        for (int index = 0; index < 2000; index++) {
            client.set("queued:" + index, 0, index);
        }
        expect("the last queued set", client.get("queued:1999"), 1999);
        expect("incr with a default", client.incr("counter", 1, 41), 41L);
        expect("incr", client.incr("counter", 1), 42L);
        expect("last set", client.set("finished", 0, "done").get(), true);
        client.shutdown();
    }
}
