/* Any bytes, to a server that finds the protocol by the first of them. */
#include "tests/fuzz/conversation.h"

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc;
    (void)argv;
    conversation_initialize(PROTO_DIALECT_AUTO);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    conversation_check_input(data, size);
    return 0;
}
