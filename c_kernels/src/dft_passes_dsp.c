/* The passes of radix 4 and 5 for cores with the DSP instructions. dft_passes.c is their portable
 * equal, and gives the same bits.
 *
 * They are assembly, and so stand apart from arith.h, because a butterfly needs all 14 registers:
 * compiled from C it spills, and takes a third more instructions. A twiddle is c - j s. */
#include "dft_passes.h"

#if SONDE_DSP

#define TEXT(number) #number
#define NUMBER(macro) TEXT(macro)

/* clang-format off */

/* re, im = x w */
#define TURN(re, im, c, s)                                                                         \
    "smmulr " #re ", r6, " #c "\n  smmlar " #re ", r7, " #s ", " #re "\n"                          \
    "smmulr " #im ", r7, " #c "\n  smmlsr " #im ", r6, " #s ", " #im "\n"

/* With t in re, im: sum = t + x conj(w), and t becomes t - x conj(w). */
#define PAIR(sum_re, sum_im, re, im, c, s)                                                         \
    "smmlar " #sum_re ", r6, " #c ", " #re "\n  smmlsr " #sum_re ", r7, " #s ", " #sum_re "\n"     \
    "smmlar " #sum_im ", r7, " #c ", " #im "\n  smmlar " #sum_im ", r6, " #s ", " #sum_im "\n"     \
    "rsb " #re ", " #sum_re ", " #re ", lsl #1\n  rsb " #im ", " #sum_im ", " #im ", lsl #1\n"

/* a, b = a + b, a - b */
#define CROSS(a, b) "add " #a ", " #b "\n  sub " #b ", " #a ", " #b ", lsl #1\n"

/* a, b = a - b, a + b */
#define CROSS_BACK(a, b) "sub " #a ", " #b "\n  add " #b ", " #a ", " #b ", lsl #1\n"

/* x = the leg that lies this far from r0 */
#define FETCH(operation, offset) operation " r6, r0, " offset "\n  ldrd r6, r7, [r6]\n"

/* Copies the sonde_dft_pass to the stack, with `spare` bytes above it. r1 is the span, and r0 points
 * at the middle leg of a butterfly. */
#define ENTER(spare)                                                                               \
    "push {r4-r11, lr}\n  sub sp, #" #spare "\n"                                                   \
    "ldm r0, {r0-r8}\n  push {r2-r8}\n"

/* Starts a column, with w in r2, r3 and w^2 in r4, r5. */
#define COLUMN                                                                                     \
    "ldm sp, {r6-r11}\n"                                                                           \
    "1: ldr r2, [r6, r9]\n  sub r12, r7, r9\n  ldr r3, [r6, r12]\n"                                \
    "subs r12, r9\n  bmi 4f\n"                                                                     \
    "ldr r4, [r6, r9, lsl #1]\n  ldr r5, [r6, r12]\n"                                              \
    "2: add r9, r8\n  str r9, [sp, #12]\n"

/* Loops over the column's butterflies from label 3, and over the columns; then returns. */
#define LEAVE(spare)                                                                               \
    "ldr r6, [sp, #24]\n  cmp r0, r6\n  blo 3b\n"                                                  \
    "ldm sp, {r6-r11}\n  sub r0, r11\n  cmp r9, r10\n  blo 1b\n"                                   \
    "add sp, #28 + " #spare "\n  pop {r4-r11, pc}\n"                                               \
    "4: add r7, r12\n  ldr r4, [r6, r7]\n  negs r4, r4\n" /* w^2 in the second quadrant */         \
    "sub r6, r12\n  ldr r5, [r6]\n  b 2b\n"

__attribute__((naked)) void sonde_dft_radix4(const sonde_dft_pass *pass __attribute__((unused)))
{
    __asm__(
        ENTER(0)
        "add r0, r1\n"
        COLUMN
        "3: ldrd r6, r7, [r0]\n"        TURN(r8, r9, r2, r3)
        FETCH("add", "r1, lsl #1")      PAIR(r10, r11, r8, r9, r2, r3)
        FETCH("add", "r1")              TURN(r12, lr, r4, r5)
        FETCH("sub", "r1")
        "adds r6, #2\n  add r6, r12, r6, asr #2\n  sub r12, r6, r12, lsl #1\n"
        "adds r7, #2\n  add r7, lr, r7, asr #2\n  sub lr, r7, lr, lsl #1\n"
        CROSS(r6, r10) CROSS(r7, r11) CROSS(r12, r9) CROSS_BACK(lr, r8)
        "strd r12, lr, [r0]\n"
        "sub r0, r1\n               strd r6, r7, [r0]\n"
        "add r0, r0, r1, lsl #1\n   strd r10, r11, [r0]\n"
        "add r0, r1\n               strd r9, r8, [r0]\n"
        "add r0, r0, r1, lsl #1\n"
        LEAVE(0));
}

__attribute__((naked)) void sonde_dft_radix5(const sonde_dft_pass *pass __attribute__((unused)))
{
    __asm__(
        ENTER(16)
        "add r0, r0, r1, lsl #1\n"
        COLUMN
        "strd r2, r3, [sp, #28]\n  strd r4, r5, [sp, #36]\n"
        "3: ldrd r2, r3, [sp, #28]\n"
        FETCH("sub", "r1")              TURN(r8, r9, r2, r3)
        FETCH("add", "r1, lsl #1")      PAIR(r10, r11, r8, r9, r2, r3)      /* near */
        "ldrd r2, r3, [sp, #36]\n"
        "ldrd r6, r7, [r0]\n"           TURN(r4, r5, r2, r3)
        FETCH("add", "r1")              PAIR(r12, lr, r4, r5, r2, r3)       /* far */
        CROSS(r10, r12) CROSS(r11, lr)                                      /* sum, spread */
        "sub r0, r0, r1, lsl #1\n  ldrd r6, r7, [r0]\n"
        "mov r3, #1 << 30\n  smmulr r6, r6, r3\n  smmulr r7, r7, r3\n"
        "smmlsr r2, r10, r3, r6\n  smmlsr r3, r11, r3, r7\n"                /* middle */
        "add r10, r6\n  add r11, r7\n  strd r10, r11, [r0]\n"
        "ldr r6, 5f\n"
        "add r10, r2, r12\n  smmlsr r10, r12, r6, r10\n  rsb r2, r10, r2, lsl #1\n"
        "add r11, r3, lr\n   smmlsr r11, lr, r6, r11\n   rsb r3, r11, r3, lsl #1\n"
        "ldrd r6, r7, 6f\n"
        "add r12, r8, r4\n  smmlsr r12, r8, r6, r12\n  smmlsr r12, r4, r7, r12\n"
        "add lr, r9, r5\n   smmlsr lr, r9, r6, lr\n    smmlsr lr, r5, r7, lr\n"
        CROSS(r10, lr) CROSS_BACK(r11, r12)
        "add r0, r1\n  strd r10, r11, [r0]\n"
        "add r0, r1\n  add r10, r0, r1, lsl #1\n  strd lr, r12, [r10]\n"
        "sub r12, r8, r4\n  smmlsr r12, r8, r7, r12\n  smmlar r12, r4, r6, r12\n"
        "sub lr, r9, r5\n   smmlsr lr, r9, r7, lr\n    smmlar lr, r5, r6, lr\n"
        CROSS(r2, lr) CROSS_BACK(r3, r12)
        "strd r2, r3, [r0]\n"
        "add r0, r1\n  strd lr, r12, [r0]\n"
        "add r0, r0, r1, lsl #2\n"
        LEAVE(16)
        ".balign 4\n"
        "5: .word " NUMBER(ONE_LESS_ROOT_5_BY_4) "\n"
        "6: .word " NUMBER(ONE_LESS_SIN_72) ", " NUMBER(ONE_LESS_SIN_36) "\n");
}

/* clang-format on */
#endif
