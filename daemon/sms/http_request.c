#include "sms/http.h"

#include <string.h>
#include <strings.h>

#include "base/memory.h"

void http_request_init(struct http_request *request)
{
    *request = (struct http_request){
        .method = METHOD_POST,
        .url = must(evbuffer_new()),
        .body = must(evbuffer_new()),
    };
}

void http_request_free(struct http_request *request)
{
    evbuffer_free(request->url);
    evbuffer_free(request->body);
    curl_slist_free_all(request->headers);
}

void http_request_add_header(struct http_request *request, const char *header)
{
    request->headers = must(curl_slist_append(request->headers, header));
}

bool http_request_has_header(const struct http_request *request, const char *name)
{
    size_t length = strlen(name);

    for (const struct curl_slist *header = request->headers; header; header = header->next) {
        if (!strncasecmp(header->data, name, length) && header->data[length] == ':')
            return true;
    }
    return false;
}

static bool has_prefix(const char *text, const char *prefix)
{
    return !strncasecmp(text, prefix, strlen(prefix));
}

bool http_url_is_valid(const char *url)
{
    if (!has_prefix(url, "http://") && !has_prefix(url, "https://"))
        return false;

    CURLU *parsed = must(curl_url());
    /* libcurl would take the first word of the path for a missing host. */
    bool valid = strstr(url, "//")[2] != '/' && !curl_url_set(parsed, CURLUPART_URL, url, 0);

    curl_url_cleanup(parsed);
    return valid;
}
