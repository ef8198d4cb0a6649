#include "base/textfile.h"

#include <fcntl.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/text.h"

#define UTF8_BOM "\xEF\xBB\xBF"

static ssize_t read_all(int fd, char *bytes, size_t size)
{
    size_t length = 0;
    ssize_t got = 0;

    while (length < size && (got = read(fd, bytes + length, size - length)) > 0)
        length += (size_t)got;
    return got < 0 ? -1 : (ssize_t)length;
}

static ssize_t read_bytes(const char *path, char *bytes, size_t limit, struct error *error)
{
    /* Opening a FIFO would wait for a writer; one that has a writer is read as usual. */
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);

    if (fd < 0)
        return error_set(error, "cannot read %s: %m", path);
    fcntl(fd, F_SETFL, 0);

    ssize_t length = read_all(fd, bytes, limit + 1);
    if (length < 0)
        error_set(error, "cannot read %s: %m", path);
    else if ((size_t)length > limit)
        length = error_set(error, "%s is larger than %zu bytes", path, limit);
    close(fd);
    return length;
}

/* Our files begin with ASCII, so a zero in the first two bytes is UTF-16 without its mark. */
static const char *encoding_of(const char *bytes, size_t length)
{
    if (length >= 2 && (!memcmp(bytes, "\xFF\xFE", 2) || (bytes[0] && !bytes[1])))
        return "UTF-16LE";
    if (length >= 2 && (!memcmp(bytes, "\xFE\xFF", 2) || (!bytes[0] && bytes[1])))
        return "UTF-16BE";
    return text_is_utf8(bytes) ? "UTF-8" : "WINDOWS-1252";
}

/* Leaves room for a final line end. Returns NULL if the bytes are not text in that encoding. */
static char *to_utf8(char *bytes, size_t length, const char *encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);

    if ((intptr_t)converter == -1)
        return NULL;

    size_t room = 3 * length;
    char *text = allocate(room + 2), *end = text;
    size_t result = iconv(converter, &bytes, &length, &end, &room);

    iconv_close(converter);
    if (result != (size_t)-1 && end == text + strlen(text))
        return text;
    free(text);
    return NULL;
}

static void tidy_lines(char *text)
{
    const char *in = text + (strncmp(text, UTF8_BOM, 3) ? 0 : 3);
    char *out = text;

    for (; *in; in++)
        if (in[0] != '\r' || in[1] != '\n')
            *out++ = *in == '\r' ? '\n' : *in;
    if (out == text || out[-1] != '\n')
        *out++ = '\n';
    *out = '\0';
}

char *textfile_read(const char *path, size_t limit, bool *guessed, struct error *error)
{
    char *bytes = allocate(limit + 2), *text = NULL;
    ssize_t length = read_bytes(path, bytes, limit, error);

    if (length >= 0) {
        const char *encoding = encoding_of(bytes, (size_t)length);

        *guessed = encoding[0] == 'W';
        text = to_utf8(bytes, (size_t)length, encoding);
        if (text)
            tidy_lines(text);
        else
            error_set(error, "%s is not a text file; save it as UTF-8", path);
    }
    free(bytes);
    return text;
}
