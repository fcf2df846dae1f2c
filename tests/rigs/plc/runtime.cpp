// pyplcopen's Structured Text compiler and virtual machine, as C functions for ctypes.
// It is built in two halves, since only the machine is worth the time that optimising takes.
#include <cstdint>
#include <string>

#ifdef COMPILER
#include "st/compile.h"
using namespace plcopen::core;

// Null if the text is refused, with the reasons in `errors`.
extern "C" const st::Program *st_compile(const char *source, const char **errors) {
    static std::string text;
    auto *result = new st::CompileResult(st::compile(source));
    text.clear();
    for (const auto &one : result->diagnostics)
        text += "line " + std::to_string(one.line) + ": " + one.message + "\n";
    *errors = text.c_str();
    if (!result->ok) return nullptr;
    return result->program.programs.empty() ? &result->program : &result->program.programs[0];
}

extern "C" int st_size(const st::Program *program) { return program->required_bytes(); }

// Null after the last one.
extern "C" const char *st_variable(const st::Program *program, unsigned index, int *offset) {
    if (index >= program->vars.size()) return nullptr;
    *offset = program->vars[index].offset;
    return program->vars[index].lower.c_str();
}
#else
#include "st/ast.h"  // vm.h needs it
#include "st/bind.h"

// Our programs call only stand-ins, and pyplcopen's own blocks are most of the build. With no
// call to them left in the machine, they are not compiled. `st_start` refuses a program with one.
#define fb_init(...) (void)0
#define fb_destroy(...) (void)0
#define fb_cycle(...) (void)0
#define fb_load_object(...) false
#define fb_load_scalar(...) false
#define fb_load_sequence(...) false
#define fb_load_tagged_reference(...) false
#define fb_store_object(...) false
#define fb_store_scalar(...) false
#define fb_store_sequence(...) false
#define fb_store_tagged_reference(...) false
#include "st/vm.h"
using namespace plcopen::core;

extern "C" st::Instance *st_start(const st::Program *program, unsigned char *memory) {
    if (!program->fbs.empty()) return nullptr;
    auto *machine = new st::Instance;
    if (machine->load(*program, memory, program->required_bytes(), 1000000) == rt::ErrorCode::ok)
        return machine;
    delete machine;
    return nullptr;
}

extern "C" int st_scan(st::Instance *machine) { return int(machine->scan(1000000)); }

extern "C" void st_end(st::Instance *machine) { delete machine; }
#endif
