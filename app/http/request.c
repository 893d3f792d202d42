#include "app/http/request.h"

#include <arpa/inet.h>
#include <string.h>
#include <strings.h>

static char *next_line(char **rest)
{
    char *line = strsep(rest, "\n");
    size_t length = line ? strlen(line) : 0;
    while (length > 0 && strchr(" \t\r", line[length - 1]))
        line[--length] = '\0';
    return line;
}

int http_parse_head(char *text, struct http_head *head)
{
    *head = (struct http_head){.wants_body = true};
    char *version = next_line(&text);
    const char *method = strsep(&version, " ");
    char *target = strsep(&version, " ");
    if (!version || target[0] != '/' ||
        (strcmp(version, "HTTP/1.1") != 0 && strcmp(version, "HTTP/1.0") != 0))
        return 400;
    head->path = strsep(&target, "?");
    head->wants_body = strcmp(method, "HEAD") != 0;

    for (const char *line; (line = next_line(&text));) {
        if (strncasecmp(line, "host:", 5) != 0)
            continue;
        if (head->host)
            return 400;
        head->host = line + 5 + strspn(line + 5, " \t");
    }
    return head->wants_body && strcmp(method, "GET") != 0 ? 405 : 200;
}

bool http_host_is_loopback(const char *host)
{
    char name[16];
    size_t length = host[0] == '[' ? strcspn(host, "]") + 1 : strcspn(host, ":");
    if (length >= sizeof(name) || length > strlen(host))
        return false;
    const char *port = host + length;
    if (*port && (*port != ':' || port[1 + strspn(port + 1, "0123456789")]))
        return false;
    memcpy(name, host, length);
    name[length] = '\0';

    struct in_addr address;
    return strcasecmp(name, "localhost") == 0 || strcmp(name, "[::1]") == 0 ||
           (inet_pton(AF_INET, name, &address) == 1 && ntohl(address.s_addr) >> 24 == 127);
}
