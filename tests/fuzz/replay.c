/* Runs a fuzz target once on each file named, and on each file in each folder named. */
#include "tests/fuzz/fuzz.h"

#include <ftw.h>

#pragma weak LLVMFuzzerInitialize

#define OPEN_FOLDERS_MAX 8

/* nftw() has no argument for its callback. */
static unsigned replayed;

static int replay_file(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)walk;
    if (kind != FTW_F)
        return kind == FTW_D ? 0 : -1;

    /* Exactly as large as the input, so that ASan sees a read beyond it. */
    size_t size = (size_t)status->st_size;
    uint8_t *data = malloc(size > 0 ? size : 1);
    FILE *file = fopen(path, "rb");
    int result = data != NULL && file != NULL && fread(data, 1, size, file) == size ? 0 : -1;
    if (file != NULL)
        fclose(file);
    if (result == 0) {
        fprintf(stderr, "%s\n", path);
        LLVMFuzzerTestOneInput(data, size);
        replayed++;
    }
    free(data);
    return result;
}

int main(int argc, char **argv)
{
    if (LLVMFuzzerInitialize != NULL)
        LLVMFuzzerInitialize(&argc, &argv);
    for (int i = 1; i < argc; i++) {
        if (nftw(argv[i], replay_file, OPEN_FOLDERS_MAX, 0) != 0) {
            perror(argv[i]);
            return EXIT_FAILURE;
        }
    }
    fprintf(stderr, "%u inputs replayed\n", replayed);
    return replayed > 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
