/* Any bytes, as the binary protocol. */
#include "tests/fuzz/conversation.h"

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc;
    (void)argv;
    conversation_initialize(PROTO_DIALECT_BINARY);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size >= CHOICE_BYTES)
        conversation_check(
            data, (struct span){(const char *)data + CHOICE_BYTES, (uint32_t)size - CHOICE_BYTES});
    return 0;
}
