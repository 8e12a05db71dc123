/* Preloaded, it makes calls on paths that contain $STALL_PART wait while the file $STALL_WHILE exists,
 * as those on a dead mount do. With $STALL_READS_ONLY, only opening a file waits. */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static void wait_for_mount(const char *path, int is_read) {
  const char *part = getenv("STALL_PART");
  if (path && strstr(path, part) && (is_read || !getenv("STALL_READS_ONLY"))) {
    while (access(getenv("STALL_WHILE"), F_OK) == 0) {
      usleep(50 * 1000);
    }
  }
}

int open64(const char *path, int flags, ...) {
  va_list arguments;
  va_start(arguments, flags);
  mode_t mode = va_arg(arguments, mode_t);
  va_end(arguments);
  wait_for_mount(path, 1);
  return syscall(SYS_openat, AT_FDCWD, path, flags | O_LARGEFILE, mode);
}

/* libuv always lets the C library allocate the result. */
char *realpath(const char *path, char *into) {
  wait_for_mount(path, 0);
  char *found = canonicalize_file_name(path);
  if (found && into) {
    strcpy(into, found);
    free(found);
    return into;
  }
  return found;
}

DIR *opendir(const char *path) {
  DIR *(*next)(const char *) = dlsym(RTLD_NEXT, "opendir");
  wait_for_mount(path, 0);
  return next(path);
}
