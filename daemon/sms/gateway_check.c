#include "sms/gateway.h"

#include <jansson.h>
#include <string.h>

#include "sms/provider.h"

#define WORD_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
#define NTFY_TOPIC_MAX  64

static int check_presence(const struct gateway_settings *settings, const char **key,
                          struct error *error)
{
    const struct provider *provider = provider_of(settings);
    const char *type = gateway_type_names[settings->type];
    const struct {
        const char *name;
        enum provider_key flag;
        bool is_set;
    } keys[] = {
        { "url", KEY_URL, settings->url[0] },
        { "username", KEY_USERNAME, settings->username[0] },
        { "password", KEY_PASSWORD, settings->password[0] },
        { "from", KEY_FROM, settings->from[0] },
        { "topic", KEY_TOPIC, settings->topic[0] },
        { "body", KEY_TEMPLATE, settings->body[0] },
        { "headers", KEY_TEMPLATE, settings->headers.count > 0 },
        { "success_text", KEY_TEMPLATE, settings->success_text[0] },
    };

    for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
        *key = keys[i].name;
        if (!keys[i].is_set && (provider->required & keys[i].flag))
            return error_set(error, "is required for type %s", type);
        if (keys[i].is_set && !((provider->required | provider->optional) & keys[i].flag))
            return error_set(error, "has no use with type %s; remove it", type);
    }
    return 0;
}

static int check_url(const struct gateway_settings *settings, struct error *error)
{
    const char *url = settings->url;

    if (!url[0])
        return 0;
    if (!http_url_is_valid(url))
        return error_set(error, "must be http:// or https:// and a host name, with no spaces");
    if (strchr(url, '#'))
        return error_set(error, "would end at its #; write that as %%23");
    if (strchr(url, '?') && !provider_of(settings)->url_has_query)
        return error_set(error, "must be the base URL of the service, with no ? in it");
    if (settings->type == GATEWAY_GENERIC)
        return template_check(url, error);
    if (strchr(url, '{'))
        return error_set(error, "can have placeholders only with type generic");
    return 0;
}

static int check_topic(const struct gateway_settings *settings, struct error *error)
{
    size_t length = strspn(settings->topic, WORD_CHARACTERS);

    if (settings->topic[length] || length > NTFY_TOPIC_MAX)
        return error_set(error, "must be up to %d letters, digits, - and _", NTFY_TOPIC_MAX);
    return 0;
}

static int check_headers(const struct gateway_settings *settings, struct error *error)
{
    for (int i = 0; i < settings->headers.count; i++) {
        const char *header = settings->headers.items[i];
        size_t name_length = strspn(header, WORD_CHARACTERS ".");

        if (!name_length || header[name_length] != ':' || strpbrk(header, "\r\n"))
            return error_set(error, "must each be one line like \"Name: value\"; number %d is not",
                             i + 1);
        if (template_check(header, error) < 0)
            return -1;
    }
    return 0;
}

static bool makes_json(const struct gateway_settings *settings)
{
    const struct outgoing_sms sample = { .id = "id", .to = "+1", .text = "text" };
    struct http_request request;

    provider_compose(settings, &sample, &request);

    json_t *root = json_loadb((const char *)evbuffer_pullup(request.body, -1),
                              evbuffer_get_length(request.body), JSON_DECODE_ANY, NULL);
    bool valid = root;

    json_decref(root);
    http_request_free(&request);
    return valid;
}

static int check_body(const struct gateway_settings *settings, struct error *error)
{
    if (!settings->body[0])
        return 0;
    if (settings->method == METHOD_GET)
        return error_set(error, "is not sent with method get; set method to post or put");
    if (template_check(settings->body, error) < 0)
        return -1;
    if (settings->body_format == BODY_JSON && !makes_json(settings))
        return error_set(error, "is not valid JSON; placeholders go between quotes: \"{text}\"");
    return 0;
}

/* A template and the values for it must meet. */
static int check_generic(const struct gateway_settings *settings, const char **key,
                         struct error *error)
{
    const struct {
        const char *name;
        enum placeholder placeholder;
        const char *value;
    } sources[] = {
        { "username", PLACEHOLDER_USERNAME, settings->username },
        { "password", PLACEHOLDER_PASSWORD, settings->password },
        { "from", PLACEHOLDER_FROM, settings->from },
    };

    for (size_t i = 0; i < ARRAY_SIZE(sources); i++) {
        *key = sources[i].name;
        if (!sources[i].value[0] && provider_template_uses(settings, sources[i].placeholder))
            return error_set(error, "is required, since the template has {%s}", *key);
    }
    *key = "password";
    if (settings->password[0] && !settings->username[0] &&
        !provider_template_uses(settings, PLACEHOLDER_PASSWORD))
        return error_set(error, "is never sent; put {password} in the template, or set username");
    *key = settings->method == METHOD_GET ? "url" : "body";
    if (!provider_template_uses(settings, PLACEHOLDER_TEXT))
        return error_set(error, "needs {text} where the message goes");
    return 0;
}

int gateway_check(const struct gateway_settings *settings, const char **key, struct error *error)
{
    static const struct {
        const char *key;
        int (*check)(const struct gateway_settings *settings, struct error *error);
    } checks[] = {
        { "url", check_url },
        { "topic", check_topic },
        { "headers", check_headers },
        { "body", check_body },
    };

    if (check_presence(settings, key, error) < 0)
        return -1;
    for (size_t i = 0; i < ARRAY_SIZE(checks); i++) {
        *key = checks[i].key;
        if (checks[i].check(settings, error) < 0)
            return -1;
    }
    return settings->type == GATEWAY_GENERIC ? check_generic(settings, key, error) : 0;
}
