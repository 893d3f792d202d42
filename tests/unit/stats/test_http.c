#include <stdio.h>

#include "app/http/request.h"
#include "tests/unit/stats/suites.h"

static void a_head_gives_its_path_and_host(void **state)
{
    char text[] = "HEAD /metrics?x=1 HTTP/1.1\r\nAccept: */*\r\nhOsT: \t a:1 \r";
    struct http_head head;
    (void)state;
    assert_int_equal(http_parse_head(text, &head), 200);
    assert_string_equal(head.path, "/metrics");
    assert_string_equal(head.host, "a:1");
    assert_false(head.wants_body);
}

static void bad_heads_are_refused(void **state)
{
    static const struct {
        const char *text;
        int status;
    } cases[] = {
        {"", 400},
        {"GET", 400},
        {"GET /", 400},
        {"GET  / HTTP/1.1", 400},
        {"GET / HTTP/2.0", 400},
        {"GET http://a/ HTTP/1.1", 400},
        {"GET / HTTP/1.1\nHost: localhost\nHost: a", 400},
        {"POST / HTTP/1.1", 405},
    };
    (void)state;
    for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        char text[64];
        struct http_head head;
        snprintf(text, sizeof(text), "%s", cases[i].text);
        assert_int_equal(http_parse_head(text, &head), cases[i].status);
    }
}

static void only_loopbacks_own_names_are_loopback(void **state)
{
    static const char *const own[] = {"localhost",     "LocalHost:9150", "127.0.0.1",
                                      "127.8.9.10:80", "[::1]",          "[::1]:9150"};
    static const char *const foreign[] = {"",
                                          "example.test",
                                          "localhost.example.test",
                                          "127.0.0.1.test",
                                          "192.0.2.1:9150",
                                          "[::1",
                                          "[::2]",
                                          "[::1]x",
                                          "localhost:80@a.test",
                                          "127.1"};
    (void)state;
    for (size_t i = 0; i < sizeof(own) / sizeof(own[0]); i++)
        assert_true(http_host_is_loopback(own[i]));
    for (size_t i = 0; i < sizeof(foreign) / sizeof(foreign[0]); i++)
        assert_false(http_host_is_loopback(foreign[i]));
}

int run_http_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_head_gives_its_path_and_host),
        cmocka_unit_test(bad_heads_are_refused),
        cmocka_unit_test(only_loopbacks_own_names_are_loopback),
    };
    return cmocka_run_group_tests_name("HTTP requests", tests, NULL, NULL);
}
