"""Self-signed certificates, made with the openssl program."""

import ssl
import subprocess


def self_signed(lab, days=365):
    """The `tls` keys of a new certificate and its key. With negative days, it has expired."""
    key, request, certificate = map(lab.new_path, ("key.pem", "request.pem", "certificate.pem"))
    validity = ["-days", str(days)]
    # Newer releases refuse a certificate that ends before it begins, and take dates instead.
    if days < 0 and "-not_after" in subprocess.getoutput("openssl x509 -help"):
        validity = ["-not_before", "20200101000000Z", "-not_after", "20210101000000Z"]
    for words in (["req", "-new", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                   "-subj", f"/CN={key.name}", "-keyout", key, "-out", request],
                  ["x509", "-req", "-in", request, "-key", key, *validity, "-out", certificate]):
        subprocess.run(["openssl", *words], check=True, capture_output=True)
    return {"tls.enabled": True, "tls.certificate": certificate, "tls.key": key}


def der_of(keys):
    return ssl.PEM_cert_to_DER_cert(keys["tls.certificate"].read_text())
