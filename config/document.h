/*
 * A YAML document as a small tree, of bounded size and depth however its aliases multiply.
 * The document owns its nodes and their text. For the thread that loads the config.
 */
#pragma once

#include "config/config.h"

enum node_kind {
    NODE_SCALAR,
    NODE_SEQUENCE,
    NODE_MAPPING, /* its children are a key, its value, a key... */
};

/* An alias is a copy of its anchor's node that shares the text and the children. */
struct node {
    enum node_kind kind;
    unsigned line;
    const char *text; /* without the spaces around it; empty for null */
    const struct node *children;
    const struct node *next;

    unsigned weight; /* nodes below and including it, with aliases written out */
    unsigned height;
    char *own_text;
    char *anchor;
};

/* NULL with the error. */
struct document *document_parse(const char *file, const char *text, struct config_message *error);
/* NULL if the file is empty. */
const struct node *document_root(const struct document *document);
void document_destroy(struct document *document);
