/* Calls one function of the fp32 kernel, so that an emulator can run it.
 * The arguments are a file of tensors, the function's name, and its arguments. A tensor is its offset in the file. */
#include "winograd_block.c"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#define CALLED(name) (strcmp(argv[2], name) == 0)
#define I(i) atoi(argv[3 + i])
#define D(i) atof(argv[3 + i])
#define T(i) (I(i) < 0 ? NULL : (void *)(tensors + I(i)))

int main(int argc, char **argv) {
    const int file = open(argv[1], O_RDWR);
    char *tensors = mmap(NULL, lseek(file, 0, SEEK_END), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (CALLED("forward"))
        return forward(T(0), T(1), T(2), T(3), T(4), T(5), T(6), T(7), T(8), I(9), I(10), I(11), D(12), D(13));
    if (CALLED("finish")) return finish(T(0), T(1), T(2), I(3), I(4));
    if (CALLED("unfinish")) return unfinish(T(0), T(1), T(2), T(3), T(4), I(5), I(6));
    if (CALLED("backward")) return backward(T(0), T(1), T(2), T(3), T(4), T(5), T(6), T(7), T(8), T(9), I(10), I(11));
    return 1;
}
