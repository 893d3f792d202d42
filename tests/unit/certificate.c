#include "tests/unit/certificate.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include <openssl/pem.h>

#define VALID_SECONDS 86400

static bool write_identity(int descriptor, const char *name)
{
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
    X509 *certificate = X509_new();
    BIO *file = BIO_new_fd(descriptor, BIO_NOCLOSE);
    const bool written =
        key && certificate && file &&
        X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate), "CN", MBSTRING_ASC,
                                   (const unsigned char *)name, -1, -1, 0) &&
        X509_set_issuer_name(certificate, X509_get_subject_name(certificate)) &&
        X509_gmtime_adj(X509_getm_notBefore(certificate), 0) &&
        X509_gmtime_adj(X509_getm_notAfter(certificate), VALID_SECONDS) &&
        X509_set_pubkey(certificate, key) && X509_sign(certificate, key, NULL) &&
        PEM_write_bio_X509(file, certificate) &&
        PEM_write_bio_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL);

    BIO_free(file);
    X509_free(certificate);
    EVP_PKEY_free(key);
    return written;
}

struct tls_context *test_tls_context_create(const char *name)
{
    const int descriptor = memfd_create("certificate", MFD_CLOEXEC);
    struct tls_context_error error = {.text = "no certificate could be made"};
    struct tls_context *context = NULL;
    char path[32];

    snprintf(path, sizeof(path), "/proc/self/fd/%d", descriptor);
    const struct tls_context_params params = {
        .certificate = path, .key = "", .ca = "", .ciphers = "", .ciphersuites = ""};
    if (descriptor >= 0 && write_identity(descriptor, name))
        context = tls_context_create(&params, &error);
    if (!context) {
        fprintf(stderr, "%s\n", error.text);
        abort();
    }
    close(descriptor);
    return context;
}
