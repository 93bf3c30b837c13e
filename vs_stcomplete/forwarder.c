/* Gives the functions of vs_stcomplete their place in `core.stc`. Only a native library can have
 * a namespace, so this one passes each call on to the Python that is running the script.
 * It finds Python's stable ABI at run time, and so needs neither its headers nor its library. */

/* `handed` is where Handover leaves a function, for the call under way on this thread. */

#ifdef _WIN32
/* Built without the C library and its headers, so it declares what it needs of kernel32. */
__declspec(dllimport) void *GetModuleHandleA(const char *name);
__declspec(dllimport) void *GetProcAddress(void *module, const char *name);
__declspec(dllimport) unsigned long TlsAlloc(void);
__declspec(dllimport) int TlsFree(unsigned long slot);
__declspec(dllimport) void *TlsGetValue(unsigned long slot);
__declspec(dllimport) int TlsSetValue(unsigned long slot, void *value);
enum { PROCESS_DETACH, PROCESS_ATTACH };

static unsigned long handed;
#define GET_HANDED() TlsGetValue(handed)
#define SET_HANDED(function) TlsSetValue(handed, function)
#define FIND(name) GetProcAddress(GetModuleHandleA("python3.dll"), name)

int DllMainCRTStartup(void *module, unsigned long reason, void *reserved) {
    if (reason == PROCESS_ATTACH)
        handed = TlsAlloc();
    if (reason == PROCESS_DETACH)
        TlsFree(handed);
    return handed != (unsigned long)-1;
}
#else
#define _GNU_SOURCE
#include <dlfcn.h>

static __thread void *handed;
#define GET_HANDED() handed
#define SET_HANDED(function) (handed = (function))
#define FIND(name) dlsym(RTLD_DEFAULT, name)
#endif

#include "VapourSynth4.h"
#include "signatures.h" /* STC_VERSION and STC_FUNCTIONS, written by hatch_build.py */

/* Python's callables become VSFunctions only as the arguments of a plugin's function. */
static void VS_CC handover(const VSMap *in, VSMap *out, void *data, VSCore *core, const VSAPI *api) {
    api->freeFunction(GET_HANDED());
    SET_HANDED(api->mapGetFunction(in, "function", 0, NULL));
}

/* Have Python hand over the function of this name. Returns what went wrong, or NULL. */
static const char *ask_python(const char *name) {
    int (*is_running)(void) = FIND("Py_IsInitialized");
    int (*lock)(void) = FIND("PyGILState_Ensure");
    void (*unlock)(int) = FIND("PyGILState_Release");
    void *(*import)(const char *) = FIND("PyImport_ImportModule");
    void *(*call)(void *, const char *, const char *, ...) = FIND("PyObject_CallMethod");
    void (*release)(void *) = FIND("Py_DecRef");
    void (*print_error)(void *) = FIND("PyErr_WriteUnraisable");
    if (!(is_running && lock && unlock && import && call && release && print_error && is_running()))
        return "core.stc can be called only from a Python script";

    int state = lock();
    void *module = import("vs_stcomplete.native");
    void *result = module ? call(module, "hand_over", "s", name) : NULL;
    if (!result)
        print_error(NULL);
    release(result);
    release(module);
    unlock(state);
    if (!result || !GET_HANDED())
        return "core.stc: vs_stcomplete cannot be imported: install stcomplete again";
    return NULL;
}

static void VS_CC forward(const VSMap *in, VSMap *out, void *name, VSCore *core, const VSAPI *api) {
    const char *problem = ask_python(name);
    if (problem) {
        api->mapSetError(out, problem);
        return;
    }
    /* It belongs to the script's environment, so it is not kept for the next call. */
    VSFunction *function = GET_HANDED();
    SET_HANDED(NULL);
    VSMap *answer = api->createMap();
    api->callFunction(function, in, answer);
    api->freeFunction(function);

    /* An exception would arrive with its traceback, so a refusal comes as a value. */
    problem = api->mapGetError(answer);
    if (!problem && api->mapNumElements(answer, "refusal") > 0)
        problem = api->mapGetData(answer, "refusal", 0, NULL);
    if (problem)
        api->mapSetError(out, problem);
    else
        api->copyMap(answer, out);
    api->freeMap(answer);
}

VS_EXTERNAL_API(void) VapourSynthPluginInit2(VSPlugin *plugin, const VSPLUGINAPI *api) {
    static const char *const functions[][2] = {STC_FUNCTIONS};
    api->configPlugin("org.stcomplete.stc", "stc", "Fill holes in video", STC_VERSION,
                      VAPOURSYNTH_API_VERSION, 0, plugin);
    api->registerFunction("Handover", "function:func;", "", handover, NULL, plugin);
    for (size_t i = 0; i < sizeof functions / sizeof *functions; i++)
        api->registerFunction(functions[i][0], functions[i][1], "clip:vnode;", forward,
                              (void *)functions[i][0], plugin);
}
